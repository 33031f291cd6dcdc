using System.Runtime.InteropServices;
using Uzvol.Params;
using Uzvol.Server.Hosting;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server;

/// <summary>The server as a process: it logs to standard error, and runs until a signal asks it to stop.</summary>
internal static class Daemon
{
    /// <exception cref="CommandException">The server cannot start, or could not stop cleanly.</exception>
    public static void Run(ParameterSet parameters)
    {
        using var log = new StderrLog();
        using var stopping = new CancellationTokenSource();
        using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Stop);
        using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Stop);
        // A terminal that closes must not take the disks with it.
        using var hangUp = PosixSignalRegistration.Create(PosixSignal.SIGHUP, signal => signal.Cancel = true);
        try
        {
            new ServerHost(parameters, log).RunAsync(stopping.Token).GetAwaiter().GetResult();
        }
        catch (OperationCanceledException) when (stopping.IsCancellationRequested)
        {
            // Asked to stop while it waited for the last server to go.
        }

        void Stop(PosixSignalContext signal)
        {
            signal.Cancel = true;
            _ = stopping.CancelAsync();
        }
    }
}
