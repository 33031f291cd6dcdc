using Uzvol.Engine;
using Uzvol.Engine.Checking;
using Uzvol.Params;
using Uzvol.Server.Hosting;
using Uzvol.Spl;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Disks;

namespace Uzvol.Server.Pools;

/// <summary>Runs the engine's check in this process, with no server. Meanwhile no server can open the disk.</summary>
internal static class OfflineCheck
{
    /// <exception cref="CommandException">The disk cannot be had, or holds too little of a pool to check.</exception>
    public static CheckReport Run(string path)
    {
        try
        {
            var parameters = new ParameterSet();
            using var disk = FileDisk.Open(path, DiskAccess.Shared);
            using var printer = new StderrLog();
            using var platform = new LinuxPlatform(parameters, new DebugLog(parameters, printer, TimeProvider.System));
            using var engine = new StorageEngine(platform, new EngineTuning(parameters));
            return engine.CheckAsync([disk]).GetAwaiter().GetResult();
        }
        catch (Exception error) when (RefusalException.ReasonIn(error) is { } reason)
        {
            throw new CommandException($"cannot check '{path}': {reason}");
        }
    }
}
