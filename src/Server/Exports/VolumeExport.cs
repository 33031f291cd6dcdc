using System.Runtime.CompilerServices;
using Uzvol.Engine;

namespace Uzvol.Server.Exports;

/// <summary>What a client is told of an export.</summary>
internal sealed record ExportTerms(VolumeShape Shape, bool IsReadOnly);

/// <summary>A volume or snapshot as every protocol sees it, with the counts of all the requests sent to it.</summary>
internal sealed class VolumeExport
{
    // An array for each loop, with a spare element as padding, so that no two loops write to one cache line.
    private readonly RequestTally[][] _tallies;

    private volatile string _name;
    private volatile Volume _volume;
    private volatile bool _isPinned;
    private int _clients;

    public VolumeExport(string name, ExportIdentity identity, Volume volume, int loopCount)
    {
        (_name, Identity, _volume) = (name, identity, volume);
        _tallies = [.. Enumerable.Range(0, loopCount).Select(_ => new RequestTally[Operations.Count + 1])];
    }

    /// <summary>For a volume that has been rolled back, whose counts carry on.</summary>
    public VolumeExport(string name, ExportIdentity identity, Volume volume, VolumeExport predecessor) =>
        (_name, Identity, _volume, _tallies) = (name, identity, volume, predecessor._tallies);

    /// <summary>Those that are counted.</summary>
    public static IReadOnlyList<VolumeOperation> Operations { get; } =
        [.. Enum.GetValues<VolumeOperation>().Where(operation => operation != VolumeOperation.Probe)];

    public string Name { get => _name; set => _name = value; }

    public ExportIdentity Identity { get; }

    public bool IsSnapshot => _name.Contains('@');

    /// <summary>Whether it has a device, or is about to.</summary>
    public bool IsPinned { get => _isPinned; set => _isPinned = value; }

    public ExportTerms Terms => new(_volume.Shape, _volume.IsReadOnly);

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
