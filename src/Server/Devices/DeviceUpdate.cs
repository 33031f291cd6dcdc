// A device in use is never taken away for a property's sake, nor later behind its user's back, who may be about to
// open it again. It stays as it is until a command asks once more, or the server starts.
using Uzvol.Engine;
using Uzvol.Params;
using Uzvol.Params.Text;
using Uzvol.Server.Exports;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Devices;

/// <summary>One command's work of bringing a pool's devices into line with its datasets. Calls block.</summary>
internal sealed class DeviceUpdate(DeviceSet devices, ExportTable exports, ParameterSet parameters)
{
    private readonly List<string> _warnings = [];

    public List<string> Warnings => [.. _warnings.Distinct()];

    /// <summary>Full, Dev or None.</summary>
    public static VolumeMode Resolve(VolumeMode mode, ParameterSet parameters) =>
        (mode == VolumeMode.Default ? (VolumeMode)parameters.VolumeMode.Value : mode) switch
        {
            VolumeMode.Default => VolumeMode.Full,
            var chosen => chosen,
        };

    /// <summary>
    /// The read-only flag goes before the edit that ends it, and comes after the one that asks for it. So wherever a
    /// server dies, the next has no flag to clear, and can leave alone one that a user has set.
    /// </summary>
    public void ClearReadOnlyFlags(DatasetTree preview)
    {
        foreach (var device in devices.In(exports).Where(device => device.IsMarkedReadOnly))
            FollowReadOnly(device, preview);
    }

    /// <summary>Makes the changes that need no new device: those of name, and of the read-only flag.</summary>
    public void FollowExports()
    {
        var served = devices.In(exports);

        // All the old links go first, as one may be in the way of a new one.
        var renamed = served.FindAll(device => device.LinkedName != device.Export.Name);
        renamed.ForEach(device => Warn(devices.Unlink(device)));
        foreach (var device in renamed)
        {
            Warn(devices.Link(device));
            devices.Say(LogLevel.Notice, $"'{device.Export.Name}' is {device.Path}");
        }

        served.ForEach(device => FollowReadOnly(device, exports.Datasets));
    }

    /// <summary>Makes devices again that were taken away, for the datasets that are still there.</summary>
    public void Restore(IEnumerable<ServedDevice> removed)
    {
        foreach (var old in removed)
        {
            if (exports.Datasets.Find(old.Export.Id) is { } dataset)
                AttemptFor(dataset, () => devices.Add(exports.Pin(dataset.Id), old.Mode));
        }
    }

    /// <summary>Carries on past a dataset that cannot have its device.</summary>
    public void SettleAll(IEnumerable<DatasetInfo> datasets)
    {
        foreach (var dataset in datasets)
            AttemptFor(dataset, () => Settle(dataset));
    }

    /// <summary>Makes, resizes, replaces or removes a dataset's device, as its properties ask.</summary>
    public void Settle(DatasetInfo dataset)
    {
        var mode = Resolve(exports.Datasets.ModeOf(dataset), parameters);
        if (devices.Find(exports.Find(dataset.Id)) is { } device)
            Adjust(device, mode);
        else if (mode == VolumeMode.None || parameters.InhibitDevices.Value != 0)
            return;
        else if (devices.Absence is { } absence)
            Warn($"volumes have no devices: {absence}");
        else
            devices.Add(exports.Pin(dataset.Id), mode);
    }

    private void Adjust(ServedDevice device, VolumeMode mode)
    {
        var (disk, sizeBytes) = (device.Disk, device.Export.Volume.Shape.SizeBytes);
        var (keptBytes, cachedBytes) = (Math.Min(sizeBytes, device.VolumeBytes), disk.SizeBytes);
        if (sizeBytes != disk.SizeBytes && disk is { CanResize: true, IsServing: true })
            disk.Resize(sizeBytes);

        // What was cut off must read as zeros if the volume grows again. Pages that were dirty at the cut stay in the
        // cache when their writes fail, so growing drops them too.
        if (keptBytes < Math.Max(cachedBytes, disk.SizeBytes))
            disk.DropCache(fromBytes: keptBytes);

        device.VolumeBytes = sizeBytes;
        if (sizeBytes == disk.SizeBytes && mode == device.Mode)
        {
            // Something may have been in the link's way.
            Warn(devices.Link(device));
            return;
        }

        if (disk.IsInUse() || !devices.TryRemove(device))
            Warn(devices.Say(LogLevel.Warning, Postponement(device, mode, sizeBytes)));
        else if (mode != VolumeMode.None)
            devices.Add(exports.Pin(device.Export.Id), mode);
    }

    private static string Postponement(ServedDevice device, VolumeMode mode, long sizeBytes)
    {
        var inUse = $"{device.Path} ({device.Export.Name}) is in use";
        var property = device.Export.IsSnapshot ? "snapdev or volmode" : "volmode";
        if (mode == VolumeMode.None)
            return $"{inUse}, so it stays; it will go when you close it and set {property} again";

        if (sizeBytes == device.Disk.SizeBytes)
            return $"{inUse}, so it stays as it is; the new volmode will show when you close it and set volmode again";

        var loss = sizeBytes < device.Disk.SizeBytes ? $", and I/O past {ByteSize.Format(sizeBytes)} fails" : "";
        return $"{inUse} and the kernel cannot resize it, so it stays at {ByteSize.Format(device.Disk.SizeBytes)}" +
            $"{loss}; the new size will show when you close it and set volsize again";
    }

    private void FollowReadOnly(ServedDevice device, DatasetTree tree)
    {
        if (tree.Find(device.Export.Id) is { } dataset && tree.IsReadOnly(dataset) != device.IsMarkedReadOnly)
            Warn(devices.Attempt($"mark {device.Path} read-only or writable", () => ToggleReadOnly(device)));
    }

    private void ToggleReadOnly(ServedDevice device)
    {
        DeviceSet.MarkReadOnly(device, !device.IsMarkedReadOnly);
        if (device.IsMarkedReadOnly && device.Disk.IsInUse())
        {
            Warn($"{device.Path} ({device.Export.Name}) is in use, and its writes now fail, " +
                "those in the page cache too; set readonly=off if they are wanted");
        }
    }

    private void AttemptFor(DatasetInfo dataset, Action step) =>
        Warn(devices.Attempt($"make a device for '{dataset.Name}'", step));

    private void Warn(string? warning)
    {
        if (warning is not null)
            _warnings.Add($"warning: {warning}");
    }
}
