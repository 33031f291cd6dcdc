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

    public ulong TagOf(VolumeExport volume) => _tags.For(volume.Continuity, volume.Guid);

    public UblkDevice Create(VolumeExport volume) => _control.Create(OptionsFor(volume), new DeviceTarget(volume));

    public UblkDevice Recover(UblkDeviceInfo device, VolumeExport volume, TimeSpan wait) =>
        _control.Recover(device, OptionsFor(volume), new DeviceTarget(volume), wait);

    public void Remove(UblkDeviceInfo device, TimeSpan wait) => _control.Remove(device, wait);

    public void Dispose() => _control.Dispose();

    private UblkDeviceOptions OptionsFor(VolumeExport volume)
    {
        var shape = volume.Volume.Shape;
        return new()
        {
            SizeBytes = shape.SizeBytes,
            LogicalBlockBytes = shape.SectorBytes,
            PhysicalBlockBytes = shape.BlockBytes,
            Queues = (int)parameters.DeviceQueues.Value,
            QueueDepth = (int)parameters.DeviceQueueDepth.Value,
            RequestBytesMax = (int)parameters.MaxRequestBytes.Value,
            DiscardBytesMax = parameters.MaxDiscardBlocks.Value * shape.BlockBytes,
            ScanPartitions = parameters.VolumeMode.Value != (long)VolumeMode.Dev,
            IsRecoverable = true,
            OwnerTag = TagOf(volume),
        };
    }
}
