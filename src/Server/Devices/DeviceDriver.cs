using Uzvol.Params;
using Uzvol.Server.Exports;
using Uzvol.Server.Hosting;
using Uzvol.Spl.Loops;
using Uzvol.Ublk;

namespace Uzvol.Server.Devices;

/// <summary>
/// The ublk driver in terms of volumes. It sees only devices that carry this server's tags. Calls block.
/// </summary>
/// <exception cref="UblkException">The driver is missing, forbidden or too old.</exception>
internal sealed class DeviceDriver(ParameterSet parameters, EventLoopGroup loops) : IDisposable
{
    private readonly OwnerTags _tags = new(Folders.Resolve(parameters.RunDir.Value));
    private readonly UblkControl _control = UblkControl.Open(loops);

    /// <summary>The devices of this server and of those that had its run_dir before it.</summary>
    public List<UblkDeviceInfo> List() => [.. _control.List().Where(device => _tags.IsOurs(device.OwnerTag))];

    public ulong TagOf(ExportIdentity identity) => _tags.For(identity);

    public UblkDevice Create(VolumeExport volume, VolumeMode mode) =>
        _control.Create(OptionsFor(volume, mode), new DeviceTarget(volume));

    /// <summary>The device keeps its size, which is out of date if the volume was resized while in use.</summary>
    public UblkDevice Recover(UblkDeviceInfo device, VolumeExport volume, VolumeMode mode, TimeSpan wait)
    {
        var options = OptionsFor(volume, mode) with { SizeBytes = _control.SizeBytesOf(device) };
        return _control.Recover(device, options, new DeviceTarget(volume), wait);
    }

    public void Remove(UblkDeviceInfo device, TimeSpan wait) => _control.Remove(device, wait);

    public void Dispose() => _control.Dispose();

    private UblkDeviceOptions OptionsFor(VolumeExport volume, VolumeMode mode)
    {
        var shape = volume.Volume.Shape;
        return new()
        {
            SizeBytes = shape.SizeBytes,
            LogicalBlockBytes = shape.SectorBytes,
            PhysicalBlockBytes = shape.BlockBytes,
            QueueCount = (int)parameters.DeviceQueues.Value,
            QueueDepth = (int)parameters.DeviceQueueDepth.Value,
            RequestBytesMax = (int)parameters.MaxRequestBytes.Value,
            DiscardBytesMax = parameters.MaxDiscardBlocks.Value * shape.BlockBytes,
            ScansPartitions = mode != VolumeMode.Dev,

            // This can never be undone, so it does not suit the readonly property.
            IsReadOnly = volume.IsSnapshot,
            IsRecoverable = true,
            OwnerTag = TagOf(volume.Identity),
        };
    }
}
