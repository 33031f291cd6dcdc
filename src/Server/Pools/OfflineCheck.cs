using Uzvol.Engine;
using Uzvol.Engine.Checking;
using Uzvol.Params;
using Uzvol.Server.Hosting;
using Uzvol.Spl;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Disks;

namespace Uzvol.Server.Pools;

/// <summary>Runs the engine's check in this process, with no server. Meanwhile no server can open the disks.</summary>
internal static class OfflineCheck
{
    /// <summary>Sorts disks by pool. One whose label cannot be read stands alone, for its check to say why.</summary>
    public static List<string[]> ByPool(IReadOnlyList<string> paths) => WithEngine<List<string[]>>(paths[0], engine =>
    [
        .. paths.DistinctBy(DiskBundle.IdentityOf)
            .GroupBy(path => (object?)PoolOn(path, engine) ?? path)
            .Select(group => group.ToArray()),
    ]);

    /// <exception cref="CommandException">A disk cannot be had, or they hold too little of a pool to check.</exception>
    public static CheckReport Run(string[] paths) => WithEngine(paths[0], engine =>
    {
        using var bundle = new DiskBundle();
        foreach (var path in paths)
            bundle.Add(FileDisk.Open(path, DiskAccess.Shared));

        return engine.CheckAsync(bundle.Disks).GetAwaiter().GetResult();
    });

    private static ulong? PoolOn(string path, StorageEngine engine)
    {
        try
        {
            using var disk = FileDisk.Open(path, DiskAccess.Unlocked);
            return engine.ReadLabelAsync(disk).GetAwaiter().GetResult()?.Guid;
        }
        catch (Exception error) when (RefusalException.ReasonIn(error) is not null)
        {
            return null;
        }
    }

    private static T WithEngine<T>(string path, Func<StorageEngine, T> job)
    {
        try
        {
            var parameters = new ParameterSet();
            using var printer = new StderrLog();
            using var platform = new LinuxPlatform(parameters, new DebugLog(parameters, printer, TimeProvider.System));
            using var engine = new StorageEngine(platform, new EngineTuning(parameters));
            return job(engine);
        }
        catch (Exception error) when (RefusalException.ReasonIn(error) is { } reason)
        {
            throw new CommandException($"cannot check '{path}': {reason}");
        }
    }
}
