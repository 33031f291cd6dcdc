// A link never leads to another volume's device: it is made after its device, and removed before the device's number
// is free. The caller holds the turn of the volumes' pool, so no two calls work on one volume.
using System.Collections.Concurrent;
using Uzvol.Params;
using Uzvol.Params.Text;
using Uzvol.Server.Exports;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Disks;
using Uzvol.Spl.Loops;
using Uzvol.Ublk;

namespace Uzvol.Server.Devices;

/// <summary>A volume whose device cannot be removed.</summary>
internal sealed record BusyVolume(string Volume, string Device)
{
    public string Advice => $"unmount or close {Device} ({Volume}) first";
}

/// <summary>
/// Gives volumes their devices and links, and takes them away. Without ublk it says why there are none.
/// </summary>
internal sealed class DeviceManager : IDisposable
{
    // Finding that a device is in use takes half a second, and removing one takes the kernel a while too.
    private static readonly ParallelOptions Releasing = new() { MaxDegreeOfParallelism = 16 };

    // A client's process can end before its connection has.
    private static readonly TimeSpan LeavingClientWait = TimeSpan.FromSeconds(1);

    private readonly ConcurrentDictionary<VolumeExport, UblkDevice> _devices = [];
    private readonly ParameterSet _parameters;
    private readonly DeviceLinks _links;
    private readonly ILog _log;
    private readonly DeviceDriver? _driver;
    private readonly WaitingDevices? _waiting;
    private readonly string? _absence;

    /// <exception cref="CommandException">The devices that the last server left cannot be had.</exception>
    public DeviceManager(ParameterSet parameters, EventLoopGroup loops, ILog log)
    {
        (_parameters, _log) = (parameters, log);
        _links = new DeviceLinks(parameters.LinkDir.Value, device => Path.Exists(device) && !IsOwn(device));
        try
        {
            _driver = new DeviceDriver(parameters, loops);
        }
        catch (IOException error)
        {
            _absence = $"{error.Message}, then restart the server";
            if (!IsInhibited)
                Say(LogLevel.Warning, $"volumes will have no devices: {_absence}");

            return;
        }

        try
        {
            _waiting = new WaitingDevices(_driver, log);
        }
        catch (Exception error) when (error is CommandException or IOException)
        {
            _driver.Dispose();
            throw error as CommandException ?? new CommandException($"cannot start: {error.Message}");
        }
    }

    private bool IsInhibited =>
        _parameters.InhibitDevices.Value != 0 || _parameters.VolumeMode.Value == (long)VolumeMode.None;

    public string? PathOf(VolumeExport volume) =>
        _devices.GetValueOrDefault(volume) is { IsServing: true } device ? device.Path : null;

    /// <summary>Whether I/O to this disk or file would come to one of this server's devices.</summary>
    public async Task<bool> HoldsAsync(string path) => _driver is not null && await Blocking.Run(() =>
        DiskStack.Below(path).Select(disk => disk.Node).OfType<string>()
            .Any(node => node.StartsWith("/dev/ublkb", StringComparison.Ordinal) && IsOwn(node)));

    /// <summary>At start: resumes the waiting devices of these volumes, and drops the pool's other links.</summary>
    public Task TakeOverAsync(string pool, IReadOnlyList<VolumeExport> volumes) => Blocking.Run(() =>
    {
        foreach (var volume in volumes)
        {
            if (_waiting?.TakeOver(volume) is not { } device)
                continue;

            _devices[volume] = device;
            Attempt($"link '{volume.Name}'", () => Link(volume, device));
        }

        var kept = volumes.Where(_devices.ContainsKey).Select(volume => volume.Name);
        Attempt($"remove the old links of '{pool}'", () => _links.RemoveAllExcept(pool, kept));
    });

    /// <summary>At start: fails the waiting devices that were not taken over.</summary>
    public Task FailWaitingAsync() => Blocking.Run(() =>
    {
        foreach (var device in _waiting?.Remaining ?? [])
        {
            Attempt($"remove the links to {device.Path}", () => _links.RemoveAllTo(device.Path));
            Attempt($"fail {device.Path}", () => _waiting!.Fail(device));
        }
    });

    /// <summary>
    /// Makes a device and its link, or throws and leaves neither. Returns a warning if there is no ublk.
    /// </summary>
    public Task<string[]> AddAsync(VolumeExport volume) => Blocking.Run(() => Add(volume));

    /// <summary>Carries on past a volume that can have no device. Returns warnings.</summary>
    public Task<List<string>> AddAllAsync(IEnumerable<VolumeExport> volumes) => Blocking.Run(() => AddAll(volumes));

    /// <summary>Removes the devices of all these volumes, or else of none.</summary>
    public Task<BusyVolume?> RemoveUnlessBusyAsync(IReadOnlyList<VolumeExport> volumes) => Blocking.Run(() =>
    {
        SpinWait.SpinUntil(() => !volumes.Any(volume => volume.HasClients), LeavingClientWait);
        if (volumes.FirstOrDefault(volume => volume.HasClients) is { } connected)
            return new BusyVolume(connected.Name, "the NBD connection");

        var served = volumes.Where(_devices.ContainsKey).ToList();
        var busy = served.Find(volume => _devices[volume].IsInUse());
        try
        {
            busy ??= served.Find(volume => !TryRemove(volume));
        }
        finally
        {
            // Somebody came between the look and the removal, or the kernel refused.
            if (served.Exists(_devices.ContainsKey))
                AddAll(served);
        }

        return busy is null ? null : new BusyVolume(busy.Name, _devices[busy].Path);
    });

    /// <summary>Removes the devices of volumes that may have lost writes, in use or not. Returns warnings.</summary>
    public Task<List<string>> FailAsync(IReadOnlyList<VolumeExport> volumes) => Blocking.Run(() =>
    {
        var warnings = new List<string>();
        foreach (var volume in volumes)
        {
            if (!_devices.TryRemove(volume, out var device))
                continue;

            var warning = $"failing {device.Path}: '{volume.Name}' may have lost writes that it acknowledged; " +
                "unmount it, and check the filesystem on the volume's new device";
            Say(LogLevel.Error, warning);
            warnings.Add($"warning: {warning}");
            Attempt($"remove the link of '{volume.Name}'", () => _links.Remove(volume.Name, device.Path));
            Attempt($"fail {device.Path}", device.Delete);
        }

        return warnings;
    });

    /// <summary>At stop: removes idle devices, and leaves the others waiting. No request comes afterwards.</summary>
    public Task ReleaseAsync(IReadOnlyList<VolumeExport> volumes) => Parallel.ForEachAsync(
        volumes.Where(_devices.ContainsKey), Releasing, async (volume, _) => await Blocking.Run(() => Release(volume)));

    public void Dispose() => _driver?.Dispose();

    private bool IsOwn(string node) => _driver?.List().Exists(device => device.Path == node) == true;

    private string[] Add(VolumeExport volume)
    {
        if (IsInhibited || _devices.ContainsKey(volume))
            return [];

        if (_driver is null)
            return [$"warning: volumes have no devices: {_absence}"];

        // A later start could not tell the two apart, and might revive the old one under its stale page cache.
        if (_waiting?.For(volume) is { } old)
        {
            throw new RefusalException($"its old device {old.Path} could be neither taken over nor removed; " +
                $"stop whatever holds /dev/ublkc{old.Id}, then restart the server");
        }

        var device = _driver.Create(volume);
        _devices[volume] = device;
        try
        {
            Link(volume, device);
        }
        catch (RefusalException)
        {
            device.Delete();
            _devices.TryRemove(volume, out _);
            throw;
        }

        Say(LogLevel.Notice, $"'{volume.Name}' is {device.Path}");
        return [];
    }

    private List<string> AddAll(IEnumerable<VolumeExport> volumes)
    {
        var warnings = new List<string>();
        foreach (var volume in volumes)
        {
            if (Attempt($"make a device for '{volume.Name}'", () => warnings.AddRange(Add(volume))) is { } failure)
                warnings.Add($"warning: {failure}");
        }

        return [.. warnings.Distinct()];
    }

    private void Link(VolumeExport volume, UblkDevice device)
    {
        try
        {
            _links.Add(volume.Name, device.Path);
        }
        catch (Exception error) when (FileErrors.Includes(error))
        {
            throw new RefusalException($"no link can be made in {_parameters.LinkDir.Value}: " +
                $"{FileErrors.Reason(error)}; mend that, or choose another zvol_link_dir");
        }
    }

    private bool TryRemove(VolumeExport volume)
    {
        var device = _devices[volume];
        Attempt($"remove the link of '{volume.Name}'", () => _links.Remove(volume.Name, device.Path));
        try
        {
            return device.TryDelete() && _devices.TryRemove(volume, out _);
        }
        finally
        {
            if (device.IsServing)
                Attempt($"link '{volume.Name}'", () => Link(volume, device));
        }
    }

    private void Release(VolumeExport volume)
    {
        var device = _devices[volume];
        Attempt($"remove {device.Path}", () => _ = device.IsInUse() || TryRemove(volume));
        if (!_devices.TryRemove(volume, out _))
            return;

        device.Detach();
        Say(LogLevel.Warning, $"'{volume.Name}' is in use: {device.Path} stays, and its I/O waits for the next server");
    }

    /// <summary>For a step whose failure must not stop the next. Logs the failure, and returns it.</summary>
    private string? Attempt(string action, Action step)
    {
        try
        {
            step();
            return null;
        }
        catch (Exception error) when (RefusalException.ReasonIn(error) is { } reason)
        {
            var failure = $"cannot {action}: {reason}";
            Say(LogLevel.Error, failure);
            return failure;
        }
    }

    private void Say(LogLevel level, string message) => _log.Write(LogSubsystem.Server, level, message);
}
