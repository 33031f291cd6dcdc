using System.Diagnostics;
using Microsoft.Win32.SafeHandles;
using Uzvol.Params;
using Uzvol.Params.Declarations;
using Uzvol.Params.Text;
using Uzvol.Server.Control;

namespace Uzvol.Server.Hosting;

/// <summary>Makes run_dir and state_dir, and keeps every other server out of both.</summary>
internal sealed class ServerLocks : IDisposable
{
    // A killed server keeps its locks until the kernel has drained its I/O.
    private static readonly TimeSpan PredecessorPatience = TimeSpan.FromSeconds(10);
    private static readonly TimeSpan StateDirPatience = TimeSpan.FromSeconds(1);

    private readonly SafeFileHandle _runDir;
    private readonly SafeFileHandle _stateDir;

    public ServerLocks(ParameterSet parameters, CancellationToken stopping)
    {
        var runDir = parameters.RunDir.Value;
        // Refuses a path that is too long before the folder is made.
        _ = ControlProtocol.SocketPath(runDir);
        _runDir = Acquire(parameters.RunDir, waited => waited > PredecessorPatience || Answers(runDir), stopping);
        try
        {
            _stateDir = Acquire(parameters.StateDir, waited => waited > StateDirPatience, stopping);
        }
        catch
        {
            _runDir.Dispose();
            throw;
        }
    }

    public void Dispose()
    {
        _stateDir.Dispose();
        _runDir.Dispose();
    }

    private static SafeFileHandle Acquire(
        PathParameter folder, Func<TimeSpan, bool> givesUp, CancellationToken stopping)
    {
        try
        {
            Directory.CreateDirectory(
                folder.Value, UnixFileMode.UserRead | UnixFileMode.UserWrite | UnixFileMode.UserExecute);
            for (var start = Stopwatch.GetTimestamp(); ; Thread.Sleep(50))
            {
                if (Folders.TryLock(folder.Value, $"{folder.Name}.lock") is { } held)
                    return held;

                stopping.ThrowIfCancellationRequested();
                if (givesUp(Stopwatch.GetElapsedTime(start)))
                {
                    throw new CommandException($"cannot start: another server is already running in {folder.Value}; " +
                        $"stop it, or give this one its own {folder.Name}");
                }
            }
        }
        catch (Exception error) when (FileErrors.Includes(error))
        {
            throw new CommandException($"cannot use {folder.Value}: {FileErrors.Reason(error)}; " +
                $"run as root, or set {folder.Name} to a folder that you can write");
        }
    }

    private static bool Answers(string runDir)
    {
        try
        {
            new ControlClient(runDir) { ConnectPatience = TimeSpan.Zero, ReplyPatience = TimeSpan.FromSeconds(1) }
                .Send(new Ping());
            return true;
        }
        catch (CommandException)
        {
            return false;
        }
    }
}
