using System.ComponentModel;
using System.Diagnostics;
using System.Globalization;
using System.Net.Sockets;
using System.Text;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Hosting;

/// <summary>
/// systemd, or whatever else started the server and speaks the protocol of sd_notify(3). If nothing did, calls do
/// nothing. A manager that cannot be reached is a warning, and stops nothing.
/// </summary>
internal sealed class ServiceManager
{
    private const int SendTimeoutMs = 5000;
    private const int QueryTimeoutMs = 30_000;

    private readonly string? _address;
    private readonly ILog _log;
    private volatile bool _hasWarned;

    /// <param name="environment">Gives a variable's value, or null.</param>
    /// <param name="log">For warnings.</param>
    public ServiceManager(Func<string, string?> environment, ILog log)
    {
        (_address, _log) = (environment("NOTIFY_SOCKET") is { Length: > 0 } address ? address : null, log);
        var isForUs = environment("WATCHDOG_PID") is not { } process || process == $"{Environment.ProcessId}";
        if (_address is null || !isForUs || environment("WATCHDOG_USEC") is not { } text)
            return;

        if (ulong.TryParse(text, CultureInfo.InvariantCulture, out var microseconds) && microseconds > 0)
            WatchdogLimit = TimeSpan.FromMicroseconds(Math.Min(microseconds, TimeSpan.MicrosecondsPerDay));
        else
            Warn($"WATCHDOG_USEC={text} is not a positive number, so the watchdog will not be fed");
    }

    /// <summary>How long the watchdog may go unfed, if there is one.</summary>
    public TimeSpan? WatchdogLimit { get; }

    public void ReportOpening() => Send("STATUS=opening pools");

    public void ReportReady() => Send("READY=1\nSTATUS=serving");

    public void ReportStopping() => Send("STOPPING=1\nSTATUS=closing pools");

    public void FeedWatchdog() => Send("WATCHDOG=1");

    /// <summary>Whether systemd is shutting the machine down. If it cannot be asked, it is not.</summary>
    public bool IsMachineStopping()
    {
        if (_address is null)
            return false;

        try
        {
            using var query = Process.Start(
                new ProcessStartInfo("systemctl", "is-system-running") { RedirectStandardOutput = true })!;
            if (query.WaitForExit(QueryTimeoutMs))
                return query.StandardOutput.ReadToEnd().Trim() == "stopping";

            query.Kill();
            return false;
        }
        catch (Win32Exception)
        {
            return false;
        }
    }

    // Not through a connection, which would end when the manager restarts.
    private void Send(string message)
    {
        if (_address is null)
            return;

        try
        {
            using var socket = new Socket(AddressFamily.Unix, SocketType.Dgram, ProtocolType.Unspecified);
            socket.SendTimeout = SendTimeoutMs;
            var path = _address is ['@', .. var abstractName] ? $"\0{abstractName}" : _address;
            socket.SendTo(Encoding.UTF8.GetBytes(message), new UnixDomainSocketEndPoint(path));
            _hasWarned = false;
        }
        catch (Exception error) when (error is SocketException or ArgumentException)
        {
            if (!_hasWarned)
                Warn($"cannot notify the service manager at NOTIFY_SOCKET={_address}: {error.Message}");

            _hasWarned = true;
        }
    }

    private void Warn(string message) => _log.Write(LogSubsystem.Server, LogLevel.Warning, message);
}
