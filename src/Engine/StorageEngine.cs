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
    public Task<PoolLabel?> ReadLabelAsync(IDisk disk) => OnStrandAsync(async session =>
        (await session.Labels.ScanAsync(disk)).Root?.Label);

    /// <summary>What the disks of one pool would make, going by their labels. It writes nothing.</summary>
    public Task<PoolProspect> InspectAsync(IReadOnlyList<IDisk> disks) => OnStrandAsync(async session =>
    {
        PoolAssembly found = await PoolAssembly.FindAsync(session, disks);
        return new PoolProspect(
            found.Root.Label, [.. session.Disks.Vdevs.Select(vdev => VdevStatus.Of(vdev, default))], found.Problem);
    });

    /// <summary>Refuses vdevs that no pool could be created on. It writes nothing.</summary>
    public Task VetAsync(IReadOnlyList<VdevPlan> vdevs) =>
        OnStrandAsync(session => Task.FromResult(new DiskIntake(_services, session).MakeVdevs(vdevs)));

    /// <summary>Overwrites whatever the disks hold.</summary>
    public Task<Pool> CreatePoolAsync(string name, IReadOnlyList<VdevPlan> vdevs) =>
        OnStrandAsync(session => new PoolOpener(_services, session).CreateAsync(RequireLegal(name), vdevs));

    /// <summary>
    /// Recovers the pool, whatever state it was left in and by whichever host: that is the caller's to judge. The disks
    /// may come in any order. Those that it has no use for are not among its <see cref="PoolDevices.InUse"/>.
    /// </summary>
    public Task<Pool> OpenPoolAsync(IReadOnlyList<IDisk> disks, OpenOptions options) => OnStrandAsync(session =>
    {
        if (options.NewName is { } name)
            RequireLegal(name);
        return new PoolOpener(_services, session).OpenAsync(disks, options);
    });

    /// <summary>Reads all of a pool that is not open.</summary>
    public Task<CheckReport> CheckAsync(IReadOnlyList<IDisk> disks) =>
        OnStrandAsync(session => new PoolChecker(session).RunAsync(disks));

    public void Dispose() => _services.Dispose();

    private static string RequireLegal(string name) =>
        Encoding.UTF8.GetByteCount(name) is > 0 and <= RootRecord.NameBytesMax
            ? name
            : throw new PoolException(PoolError.Invalid, "name is empty or too long");

    private Task<T> OnStrandAsync<T>(Func<DiskSession, Task<T>> job)
    {
        var session = new DiskSession(_services);
        return session.Strand.RunAsync(() => job(session));
    }
}
