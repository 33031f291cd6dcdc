using Uzvol.Ublk.Control;
using static Uzvol.Ublk.Abi.UblkAbi;

namespace Uzvol.Ublk;

/// <summary>Where a device is in its life. Later versions may add states.</summary>
public enum UblkDeviceState
{
    /// <summary>It has a number but no disk: not yet started, or stopped and not yet removed.</summary>
    Stopped,

    /// <summary>It is served, or the kernel has yet to notice that its server has gone.</summary>
    Live,

    /// <summary>Its server has gone, and the disk stays for the next one.</summary>
    Waiting,
}

/// <summary>What the kernel said of a device, whoever made it, when it was listed.</summary>
public sealed class UblkDeviceInfo
{
    internal UblkDeviceInfo(in ublksrv_ctrl_dev_info info)
    {
        Id = (int)info.dev_id;
        OwnerTag = info.ublksrv_flags;
        ServerProcessId = Math.Max(info.ublksrv_pid, 0);
        IsRecoverable = (info.flags & DeviceSettings.RecoveryFlags) == DeviceSettings.RecoveryFlags;

        // Linux 6.13 adds a second state for a disk without a server, in which its I/O fails.
        State = info.state switch
        {
            UBLK_S_DEV_DEAD => UblkDeviceState.Stopped,
            UBLK_S_DEV_LIVE => UblkDeviceState.Live,
            _ => UblkDeviceState.Waiting,
        };
    }

    /// <summary>The N of /dev/ublkbN.</summary>
    public int Id { get; }

    /// <summary>The block device's node, which a stopped device lacks.</summary>
    public string Path => DeviceNodes.Block(Id);

    /// <summary>As given in <see cref="UblkDeviceOptions.OwnerTag"/>.</summary>
    public ulong OwnerTag { get; }

    /// <summary>Where it is in its life.</summary>
    public UblkDeviceState State { get; }

    /// <summary>The process that serves it or last did, or 0.</summary>
    public int ServerProcessId { get; }

    /// <summary>As given in <see cref="UblkDeviceOptions.IsRecoverable"/>.</summary>
    public bool IsRecoverable { get; }
}
