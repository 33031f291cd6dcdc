using System.Numerics;
using System.Runtime.CompilerServices;
using static Uzvol.Ublk.Abi.UblkAbi;

namespace Uzvol.Ublk.Control;

/// <summary>Checks a device's options, and puts them in the kernel's terms.</summary>
internal static class DeviceSettings
{
    public const ulong RecoveryFlags = UBLK_F_USER_RECOVERY | UBLK_F_USER_RECOVERY_REISSUE;
    public const ulong RequiredFeatures = RecoveryFlags | UBLK_F_USER_COPY | UBLK_F_CMD_IOCTL_ENCODE;

    public static void Validate(UblkDeviceOptions options)
    {
        ArgumentNullException.ThrowIfNull(options);
        int logical = options.LogicalBlockBytes;
        int physical = options.PhysicalBlockBytes;
        int page = Environment.SystemPageSize;
        Require(logical is >= 512 and <= 4096 && BitOperations.IsPow2(logical),
            "a power of two from 512 to 4096", options.LogicalBlockBytes);
        Require(physical >= logical && physical <= 1 << 20 && BitOperations.IsPow2(physical),
            $"a power of two from the logical block ({logical}) to 1 MiB", options.PhysicalBlockBytes);
        Require(options.SizeBytes > 0 && options.SizeBytes % logical == 0,
            $"a positive multiple of the logical block ({logical})", options.SizeBytes);
        Require(options.QueueCount is >= 0 and <= UBLK_MAX_NR_QUEUES, "from 0 to 4096", options.QueueCount);
        Require(options.QueueDepth is >= 1 and <= UBLK_MAX_QUEUE_DEPTH, "from 1 to 4096", options.QueueDepth);
        Require(options.RequestBytesMax >= page && options.RequestBytesMax <= 1 << UBLK_IO_BUF_BITS,
            $"from a page ({page}) to 32 MiB", options.RequestBytesMax);
        Require(options.DiscardBytesMax == 0 || options.DiscardBytesMax >= physical,
            $"0, or at least the physical block ({physical})", options.DiscardBytesMax);
        Require(options.BufferBytesMax > 0, "positive", options.BufferBytesMax);

        void Require(bool isValid, string legal, long value, [CallerArgumentExpression(nameof(value))] string name = "")
        {
            if (!isValid)
                throw new ArgumentException($"{name} is {value}, and must be {legal}", nameof(options));
        }
    }

    public static ublksrv_ctrl_dev_info Info(UblkDeviceOptions options, int loops) => new()
    {
        dev_id = uint.MaxValue,
        nr_hw_queues = (ushort)(options.QueueCount > 0 ? options.QueueCount : Math.Min(loops, UBLK_MAX_NR_QUEUES)),
        queue_depth = (ushort)options.QueueDepth,
        max_io_buf_bytes = (uint)options.RequestBytesMax,

        // A kernel drops the flags that it does not know.
        flags = UBLK_F_USER_COPY | UBLK_F_CMD_IOCTL_ENCODE | UBLK_F_UPDATE_SIZE
            | (options.IsRecoverable ? RecoveryFlags : 0),
        ublksrv_flags = options.OwnerTag,
    };

    /// <param name="options">Already validated.</param>
    /// <param name="granted">As ADD_DEV returned it.</param>
    public static ublk_params Parameters(UblkDeviceOptions options, in ublksrv_ctrl_dev_info granted)
    {
        byte physicalShift = (byte)BitOperations.Log2((uint)options.PhysicalBlockBytes);
        long blockMask = -options.PhysicalBlockBytes;
        long discardBytes = options.IsReadOnly ? 0 : options.DiscardBytesMax;
        return new ublk_params
        {
            len = (uint)Unsafe.SizeOf<ublk_params>(),
            types = UBLK_PARAM_TYPE_BASIC | (discardBytes == 0 ? 0 : UBLK_PARAM_TYPE_DISCARD),
            basic = new ublk_param_basic
            {
                attrs = (options.IsReadOnly ? UBLK_ATTR_READ_ONLY : 0)
                    | (options.HasVolatileCache ? UBLK_ATTR_VOLATILE_CACHE | UBLK_ATTR_FUA : 0),
                logical_bs_shift = (byte)BitOperations.Log2((uint)options.LogicalBlockBytes),
                physical_bs_shift = physicalShift,
                io_min_shift = physicalShift,
                io_opt_shift = physicalShift,
                max_sectors = granted.max_io_buf_bytes >> SECTOR_SHIFT,
                dev_sectors = (ulong)options.SizeBytes >> SECTOR_SHIFT,
            },
            discard = new ublk_param_discard
            {
                discard_granularity = (uint)options.PhysicalBlockBytes,
                max_discard_sectors = Sectors(discardBytes, ceilingBytes: (long)uint.MaxValue << SECTOR_SHIFT),

                // A request's length is 32 bits of bytes, which not every kernel minds when it splits zeroing.
                max_write_zeroes_sectors = Sectors(discardBytes, ceilingBytes: uint.MaxValue),
                max_discard_segments = 1,
            },
        };

        uint Sectors(long bytes, long ceilingBytes) =>
            (uint)((Math.Min(bytes, ceilingBytes) & blockMask) >> SECTOR_SHIFT);
    }

    /// <summary>Refuses to put a target behind a disk that has promised its users something else.</summary>
    public static void RequireSameDisk(string path, UblkDeviceOptions options, in ublk_params actual)
    {
        long sizeBytes = (long)actual.basic.dev_sectors << SECTOR_SHIFT;
        int logicalBytes = 1 << actual.basic.logical_bs_shift;
        bool isReadOnly = (actual.basic.attrs & UBLK_ATTR_READ_ONLY) != 0;
        if (sizeBytes != options.SizeBytes)
            throw Errors.NotRecoverable(path, $"it has {sizeBytes} bytes, not {options.SizeBytes}");
        if (logicalBytes != options.LogicalBlockBytes)
            throw Errors.NotRecoverable(path, $"its logical block is {logicalBytes}, not {options.LogicalBlockBytes}");
        if (isReadOnly != options.IsReadOnly)
            throw Errors.NotRecoverable(path, isReadOnly ? "it is read-only" : "it is writable");
        if (options.HasVolatileCache && (actual.basic.attrs & UBLK_ATTR_VOLATILE_CACHE) == 0)
            throw Errors.NotRecoverable(path, "it has no volatile cache, so it would never be flushed");
    }
}
