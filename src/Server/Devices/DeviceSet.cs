// A link never leads to another volume's device: it is made after its device, and removed before the device's number
// is free. The caller holds the turn of the volumes' pool, so no two calls work on one volume.
using System.Collections.Concurrent;
using Uzvol.Params;
using Uzvol.Params.Text;
using Uzvol.Server.Exports;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Loops;

namespace Uzvol.Server.Devices;

/// <summary>The server's devices with their links, and the steps that each can take. Calls block.</summary>
internal sealed class DeviceSet : IDisposable
{
    private readonly ConcurrentDictionary<VolumeExport, ServedDevice> _devices = [];
    private readonly ParameterSet _parameters;
    private readonly DeviceLinks _links;
    private readonly ILog _log;
    private readonly DeviceDriver? _driver;
    private readonly WaitingDevices? _waiting;

    /// <exception cref="CommandException">The devices that the last server left cannot be had.</exception>
    public DeviceSet(ParameterSet parameters, EventLoopGroup loops, ILog log)
    {
        (_parameters, _log) = (parameters, log);
        _links = new DeviceLinks(parameters.LinkDir.Value, device => Path.Exists(device) && !IsOwn(device));
        try
        {
            _driver = new DeviceDriver(parameters, loops);
        }
        catch (IOException error)
        {
            Absence = $"{error.Message}, then restart the server";
            return;
        }

        try
        {
            _waiting = new WaitingDevices(_driver, TimeSpan.FromSeconds(parameters.TakeoverTimeoutSeconds.Value), log);
        }
        catch (Exception error) when (error is CommandException or IOException)
        {
            _driver.Dispose();
            throw error as CommandException ?? new CommandException($"cannot start: {error.Message}");
        }
    }

    /// <summary>Why there can be no devices, if that is so.</summary>
    public string? Absence { get; }

    public ServedDevice? Find(VolumeExport? export) => export is null ? null : _devices.GetValueOrDefault(export);

    public List<ServedDevice> In(ExportTable exports) => [.. exports.All.Select(Find).OfType<ServedDevice>()];

    public bool IsOwn(string node) => _driver?.List().Exists(device => device.Path == node) == true;

    public bool IsWaiting(ExportIdentity identity) => _waiting?.For(identity) is not null;

    /// <summary>Resumes a pinned export's waiting device, if that can be done.</summary>
    public void TakeOver(VolumeExport export, VolumeMode mode)
    {
        if (_waiting?.TakeOver(export, mode) is not { } disk)
        {
            export.IsPinned = false;
            return;
        }

        var device = _devices[export] = new(export, disk, disk.ScansPartitions ? VolumeMode.Full : VolumeMode.Dev);

        // On a volume that is not read-only, the flag is the user's own.
        if (export.Volume.IsReadOnly)
            Attempt($"mark {device.Path} read-only", () => MarkReadOnly(device, isReadOnly: true));

        Link(device);
    }

    public void RemoveOldLinks(string pool, IEnumerable<ServedDevice> kept) => Attempt(
        $"remove the old links of '{pool}'", () => _links.RemoveAllExcept(pool, kept.Select(d => d.LinkedName)));

    public void FailWaiting()
    {
        foreach (var device in _waiting?.Remaining ?? [])
        {
            Attempt($"remove the links to {device.Path}", () => _links.RemoveAllTo(device.Path));
            Attempt($"fail {device.Path}", () => _waiting!.Fail(device));
        }
    }

    /// <summary>Makes a pinned export's device and its link, or throws and leaves neither.</summary>
    public void Add(VolumeExport export, VolumeMode mode)
    {
        try
        {
            // A later start could not tell the two apart, and might revive the old one under its stale page cache.
            if (_waiting?.For(export.Identity) is { } old)
            {
                throw new RefusalException($"its old device {old.Path} could be neither taken over nor removed; " +
                    $"stop whatever holds /dev/ublkc{old.Id}, then restart the server");
            }

            var device = _devices[export] = new(export, _driver!.Create(export, mode), mode);
            if (export.Volume.IsReadOnly)
                MarkReadOnly(device, isReadOnly: true);

            AddLink(device);
            Say(LogLevel.Notice, $"'{export.Name}' is {device.Path}");
        }
        catch
        {
            Find(export)?.Disk.Delete();
            Forget(export);
            throw;
        }
    }

    public static void MarkReadOnly(ServedDevice device, bool isReadOnly)
    {
        if (!device.Export.IsSnapshot)
            device.Disk.SetReadOnly(isReadOnly);

        device.IsMarkedReadOnly = isReadOnly;
    }

    /// <summary>Links the device under its export's name. Returns what went wrong, if anything.</summary>
    public string? Link(ServedDevice device) => Attempt($"link '{device.Export.Name}'", () => AddLink(device));

    /// <summary>Returns what went wrong, if anything.</summary>
    public string? Unlink(ServedDevice device) =>
        Attempt($"remove the link of '{device.LinkedName}'", () => _links.Remove(device.LinkedName, device.Path));

    /// <summary>Returns false if it is in use.</summary>
    public bool TryRemove(ServedDevice device)
    {
        Unlink(device);
        try
        {
            return device.Disk.TryDelete() && Forget(device.Export);
        }
        finally
        {
            if (device.Disk.IsServing)
                Link(device);
        }
    }

    /// <summary>Removes it, in use or not.</summary>
    public void Fail(ServedDevice device)
    {
        Forget(device.Export);
        Unlink(device);
        Attempt($"fail {device.Path}", device.Disk.Delete);
    }

    /// <summary>Removes it if it is idle, and otherwise leaves it for the next server, if there will be one.</summary>
    public void Release(ServedDevice device, Lazy<bool> isLastServer)
    {
        Attempt($"remove {device.Path}", () => _ = device.Disk.IsInUse() || TryRemove(device));
        if (!Forget(device.Export))
            return;

        // A shutdown flushes the loop, md and dm devices that are left, and would wait for ever on this one.
        if (isLastServer.Value)
        {
            Fail(device);
            Say(LogLevel.Notice, $"the machine is stopping, so {device.Path} of '{device.Export.Name}' is removed");
            return;
        }

        device.Disk.Detach();
        Say(
            LogLevel.Warning,
            $"'{device.Export.Name}' is in use: {device.Path} stays, and its I/O waits for the next server");
    }

    /// <summary>For a step whose failure must not stop the next. Logs the failure, and returns it.</summary>
    public string? Attempt(string action, Action step)
    {
        try
        {
            step();
            return null;
        }
        catch (Exception error) when (RefusalException.ReasonIn(error) is { } reason)
        {
            return Say(LogLevel.Error, $"cannot {action}: {reason}");
        }
    }

    /// <summary>Logs a message, and returns it.</summary>
    public string Say(LogLevel level, string message)
    {
        _log.Write(LogSubsystem.Server, level, message);
        return message;
    }

    public void Dispose() => _driver?.Dispose();

    private bool Forget(VolumeExport export)
    {
        export.IsPinned = false;
        return _devices.TryRemove(export, out _);
    }

    private void AddLink(ServedDevice device)
    {
        try
        {
            device.LinkedName = device.Export.Name;
            _links.Add(device.LinkedName, device.Path);
        }
        catch (Exception error) when (FileErrors.Includes(error))
        {
            throw new RefusalException($"no link can be made in {_parameters.LinkDir.Value}: " +
                $"{FileErrors.Reason(error)}; mend that, or choose another zvol_link_dir");
        }
        finally
        {
            // udev learns the device's name from the link, and has seen the device before there was one.
            device.Disk.Announce();
        }
    }
}
