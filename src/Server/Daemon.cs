using System.Runtime.InteropServices;
using Tmds.Linux;
using Uzvol.Params;
using Uzvol.Params.Loading;
using Uzvol.Server.Hosting;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Native;

namespace Uzvol.Server;

/// <summary>The server as a process: it logs to standard error, and runs until a signal asks it to stop.</summary>
internal static class Daemon
{
    /// <exception cref="CommandException">The server cannot start, or could not stop cleanly.</exception>
    public static void Run(ParameterSet parameters, ServerSources sources)
    {
        using var printer = new StderrLog();
        var log = new DebugLog(parameters, printer, TimeProvider.System);
        Invariant.Halts = () => parameters.PanicHalt.Value != 0;
        if (!ResidentCode.TryLock())
            log.Write(LogSubsystem.Server, LogLevel.Info, "cannot lock the server's code; that needs CAP_IPC_LOCK");

        using var stopping = new CancellationTokenSource();
        using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Stop);
        using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Stop);
        var host = new ServerHost(parameters, log) { Manager = new(Environment.GetEnvironmentVariable, log) };
        StopIgnoringHangUp();
        using var hangUp = PosixSignalRegistration.Create(PosixSignal.SIGHUP, Reload);
        try
        {
            host.RunAsync(stopping.Token).GetAwaiter().GetResult();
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

        void Reload(PosixSignalContext signal)
        {
            signal.Cancel = true;
            host.Parameters.Reload(sources.Read);
        }
    }

    // The runtime leaves an ignored signal ignored, so a server under nohup would never reload.
    private static unsafe void StopIgnoringHangUp()
    {
        var byDefault = default(sigaction);
        _ = LibC.sigaction(LibC.SIGHUP, &byDefault, null);
    }
}
