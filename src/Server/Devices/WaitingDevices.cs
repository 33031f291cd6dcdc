using System.Collections.Concurrent;
using System.Diagnostics;
using Uzvol.Server.Exports;
using Uzvol.Server.Hosting;
using Uzvol.Spl.Diagnostics;
using Uzvol.Ublk;

namespace Uzvol.Server.Devices;

/// <summary>The devices that the last server left. Each is either taken over or failed, never left to hang.</summary>
internal sealed class WaitingDevices
{
    // A server that is stopping gives up its locks a moment before its devices.
    private static readonly TimeSpan PredecessorPatience = TimeSpan.FromSeconds(10);

    private static readonly TimeSpan WaitMin = TimeSpan.FromSeconds(2);

    // The kernel lets go of all the last server's devices side by side, so they share one wait.
    private readonly TimeSpan _kernelPatience;
    private readonly Stopwatch _age = Stopwatch.StartNew();
    private readonly ConcurrentDictionary<int, UblkDeviceInfo> _devices;
    private readonly DeviceDriver _driver;
    private readonly ILog _log;

    /// <exception cref="CommandException">
    /// The last server is still running, though its run_dir was taken away.
    /// </exception>
    public WaitingDevices(DeviceDriver driver, TimeSpan kernelPatience, ILog log)
    {
        (_driver, _kernelPatience, _log) = (driver, kernelPatience, log);
        for (var start = Stopwatch.GetTimestamp(); driver.List().Find(IsServed) is { } served; Thread.Sleep(50))
        {
            if (Stopwatch.GetElapsedTime(start) > PredecessorPatience)
            {
                throw new CommandException($"cannot start: another server (process {served.ServerProcessId}) still " +
                    $"serves {served.Path}; stop it, or give this one its own run_dir");
            }
        }

        _devices = new(driver.List().ToDictionary(device => device.Id));
    }

    /// <summary>Those that have not been taken over.</summary>
    public IEnumerable<UblkDeviceInfo> Remaining => _devices.Values;

    /// <summary>A remaining device with this export's tag, if there is one.</summary>
    public UblkDeviceInfo? For(ExportIdentity identity)
    {
        var tag = _driver.TagOf(identity);
        return _devices.FirstOrDefault(device => device.Value.OwnerTag == tag).Value;
    }

    private TimeSpan WaitLeft => _kernelPatience - _age.Elapsed is var left && left > WaitMin ? left : WaitMin;

    /// <summary>Returns null unless a device waits whose acknowledged writes are all in the volume.</summary>
    public UblkDevice? TakeOver(VolumeExport volume, VolumeMode mode)
    {
        var tag = _driver.TagOf(volume.Identity);
        if (Remaining.FirstOrDefault(d => d.OwnerTag == tag && d.State != UblkDeviceState.Stopped) is not { } waiting)
            return null;

        try
        {
            var device = _driver.Recover(waiting, volume, mode, WaitLeft);
            _devices.TryRemove(waiting.Id, out _);
            _log.Write(LogSubsystem.Server, LogLevel.Notice, $"took over {device.Path} for '{volume.Name}'");
            return device;
        }
        catch (IOException error)
        {
            _log.Write(LogSubsystem.Server, LogLevel.Error, $"'{volume.Name}' cannot keep its device: {error.Message}");
            return null;
        }
    }

    /// <summary>
    /// Removes a device, so that whoever uses it gets errors and not a disk that has forgotten writes.
    /// </summary>
    public void Fail(UblkDeviceInfo device)
    {
        if (device.State != UblkDeviceState.Stopped)
        {
            _log.Write(LogSubsystem.Server, LogLevel.Error, $"failing {device.Path}: it cannot carry on with every " +
                "write that it acknowledged; unmount it, and check the filesystem on the volume's new device");
        }

        _driver.Remove(device, WaitLeft);
        _devices.TryRemove(device.Id, out _);
    }

    private static bool IsServed(UblkDeviceInfo device)
    {
        // A dead process has no executable, even before its parent has reaped it.
        var executable = $"/proc/{device.ServerProcessId}/exe";
        return device.State == UblkDeviceState.Live
            && device.ServerProcessId != Environment.ProcessId
            && Folders.Resolve(executable) != executable;
    }
}
