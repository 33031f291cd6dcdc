using System.Runtime.CompilerServices;
using Uzvol.Engine;

namespace Uzvol.Server.Exports;

/// <summary>A volume as every protocol sees it, with the counts of all the requests that it has been sent.</summary>
internal sealed class VolumeExport(string name, ulong continuity, ulong guid, Volume volume, int loopCount)
{
    // An array for each loop, with a spare element as padding, so that no two loops write to one cache line.
    private readonly RequestTally[][] _tallies =
        [.. Enumerable.Range(0, loopCount).Select(_ => new RequestTally[Operations.Count + 1])];

    private volatile Volume _volume = volume;
    private int _clients;

    /// <summary>Those that are counted.</summary>
    public static IReadOnlyList<VolumeOperation> Operations { get; } =
        [.. Enum.GetValues<VolumeOperation>().Where(operation => operation != VolumeOperation.Probe)];

    public string Name => name;

    /// <inheritdoc cref="Pool.Continuity"/>
    public ulong Continuity => continuity;

    public ulong Guid => guid;

    /// <summary>Replaced when the pool is opened again under a device that carries on.</summary>
    public Volume Volume { get => _volume; set => _volume = value; }

    public DatasetId Id => _volume.Id;

    /// <summary>Whether any NBD client is connected.</summary>
    public bool HasClients => Volatile.Read(ref _clients) > 0;

    public void CountClients(int change) => Interlocked.Add(ref _clients, change);

    /// <summary>For that loop's own thread.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public ref RequestTally TallyOn(int loopIndex, VolumeOperation operation) =>
        ref _tallies[loopIndex][(int)operation];

    /// <summary>The sum over all loops, from any thread.</summary>
    public RequestTally Total(VolumeOperation operation)
    {
        var total = default(RequestTally);
        foreach (var tallies in _tallies)
            total.Add(in tallies[(int)operation]);

        return total;
    }
}
