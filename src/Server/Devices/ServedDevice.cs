using Uzvol.Server.Exports;
using Uzvol.Ublk;

namespace Uzvol.Server.Devices;

/// <summary>An export's device, with what the kernel and the link folder were last told of it.</summary>
internal sealed class ServedDevice(VolumeExport export, UblkDevice disk, VolumeMode mode)
{
    public VolumeExport Export => export;

    public UblkDevice Disk => disk;

    public VolumeMode Mode => mode;

    public string Path => disk.Path;

    /// <summary>The name that its link has, or was to have.</summary>
    public string LinkedName { get; set; } = export.Name;

    /// <summary>The volume's size when the device last followed it, or could not.</summary>
    public long VolumeBytes { get; set; } = export.Volume.Shape.SizeBytes;

    public bool IsMarkedReadOnly { get; set; } = export.IsSnapshot;
}
