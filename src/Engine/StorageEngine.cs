using System.Text;
using Uzvol.Engine.Cache;
using Uzvol.Engine.Checking;
using Uzvol.Engine.Disks;
using Uzvol.Engine.Labels;
using Uzvol.Spl;
using Uzvol.Spl.Disks;

namespace Uzvol.Engine;

/// <summary>
/// Creates and opens pools. The caller holds each disk exclusively until its pool has closed, and closes every pool
/// before disposing of the engine. Failures are <see cref="PoolException"/>s.
/// </summary>
internal sealed class StorageEngine(IPlatform platform, IEngineTuning tuning) : IDisposable
{
    public const long DiskBytesMin = 64 * 1024 * 1024;

    private readonly EngineServices _services = new(platform, tuning);

    public ArcStatistics Cache => _services.Cache.Statistics;

    /// <summary>Returns null if the disk has no intact label.</summary>
    public Task<PoolLabel?> ReadLabelAsync(IDisk disk) => OnStrandAsync(disk, async session =>
        (await session.Labels.ScanAsync()).Root is { } root
            ? new PoolLabel(root.Name, root.PoolGuid, root.State, root.HostId)
            : null);

    /// <summary>Overwrites whatever the disk holds.</summary>
    public Task<Pool> CreatePoolAsync(string name, IDisk disk) => disk.SizeBytes >= DiskBytesMin
        ? CreatePoolAsync(name, disk, Geometry.For(disk.SizeBytes))
        : Task.FromException<Pool>(
            new PoolException(PoolError.Invalid, $"{disk.Path} is less than the minimum size ({DiskBytesMin >> 20}M)"));

    /// <inheritdoc cref="CreatePoolAsync(string, IDisk)"/>
    public Task<Pool> CreatePoolAsync(string name, IDisk disk, Geometry geometry) =>
        OnStrandAsync(disk, session => new PoolOpener(_services, session).CreateAsync(RequireLegal(name), geometry));

    /// <summary>
    /// Recovers the pool, whatever state it was left in and by whichever host: that is the caller's to judge.
    /// </summary>
    public Task<Pool> OpenPoolAsync(IDisk disk, OpenOptions options) => OnStrandAsync(disk, session =>
    {
        if (options.NewName is { } name)
            RequireLegal(name);
        return new PoolOpener(_services, session).OpenAsync(options);
    });

    /// <summary>Reads all of a pool that is not open.</summary>
    public Task<CheckReport> CheckAsync(IDisk disk) =>
        OnStrandAsync(disk, session => new PoolChecker(session).RunAsync());

    public void Dispose() => _services.Dispose();

    private static string RequireLegal(string name) =>
        Encoding.UTF8.GetByteCount(name) is > 0 and <= RootRecord.NameBytesMax
            ? name
            : throw new PoolException(PoolError.Invalid, "name is empty or too long");

    private Task<T> OnStrandAsync<T>(IDisk disk, Func<DiskSession, Task<T>> job)
    {
        var session = new DiskSession(platform, disk, _services.Pages);
        return session.Strand.RunAsync(() => job(session));
    }
}
