using System.Runtime.InteropServices;

namespace Uzvol.Ublk.Abi;

/// <summary>The parts of linux/ublk_cmd.h that are used here, spelled as the kernel spells them.</summary>
internal static class UblkAbi
{
    public const uint UBLK_U_CMD_GET_DEV_INFO = ControlRead | 0x02;
    public const uint UBLK_U_CMD_ADD_DEV = ControlReadWrite | 0x04;
    public const uint UBLK_U_CMD_DEL_DEV = ControlReadWrite | 0x05;
    public const uint UBLK_U_CMD_START_DEV = ControlReadWrite | 0x06;
    public const uint UBLK_U_CMD_STOP_DEV = ControlReadWrite | 0x07;
    public const uint UBLK_U_CMD_SET_PARAMS = ControlReadWrite | 0x08;
    public const uint UBLK_U_CMD_GET_PARAMS = ControlRead | 0x09;
    public const uint UBLK_U_CMD_START_USER_RECOVERY = ControlReadWrite | 0x10;
    public const uint UBLK_U_CMD_END_USER_RECOVERY = ControlReadWrite | 0x11;
    public const uint UBLK_U_CMD_GET_FEATURES = ControlRead | 0x13;
    public const uint UBLK_U_CMD_UPDATE_SIZE = ControlReadWrite | 0x15;

    public const uint UBLK_U_IO_FETCH_REQ = IoReadWrite | 0x20;
    public const uint UBLK_U_IO_COMMIT_AND_FETCH_REQ = IoReadWrite | 0x21;

    public const int UBLK_IO_RES_OK = 0;
    public const int UBLK_IO_RES_ABORT = -19;

    public const int UBLK_MAX_QUEUE_DEPTH = 4096;
    public const int UBLK_MAX_NR_QUEUES = 4096;

    public const long UBLKSRV_IO_BUF_OFFSET = 0x80000000;
    public const int UBLK_IO_BUF_BITS = 25;
    public const int UBLK_TAG_OFF = UBLK_IO_BUF_BITS;
    public const int UBLK_QID_OFF = UBLK_TAG_OFF + 16;

    public const ulong UBLK_F_USER_RECOVERY = 1 << 3;
    public const ulong UBLK_F_USER_RECOVERY_REISSUE = 1 << 4;
    public const ulong UBLK_F_CMD_IOCTL_ENCODE = 1 << 6;
    public const ulong UBLK_F_USER_COPY = 1 << 7;
    public const ulong UBLK_F_UPDATE_SIZE = 1 << 10;

    public const ushort UBLK_S_DEV_DEAD = 0;
    public const ushort UBLK_S_DEV_LIVE = 1;
    public const ushort UBLK_S_DEV_QUIESCED = 2;

    public const byte UBLK_IO_OP_READ = 0;
    public const byte UBLK_IO_OP_WRITE = 1;
    public const byte UBLK_IO_OP_FLUSH = 2;
    public const byte UBLK_IO_OP_DISCARD = 3;
    public const byte UBLK_IO_OP_WRITE_ZEROES = 5;

    public const uint UBLK_IO_F_FUA = 1 << 13;
    public const uint UBLK_IO_F_NOUNMAP = 1 << 15;

    public const uint UBLK_ATTR_READ_ONLY = 1 << 0;
    public const uint UBLK_ATTR_VOLATILE_CACHE = 1 << 2;
    public const uint UBLK_ATTR_FUA = 1 << 3;

    public const uint UBLK_PARAM_TYPE_BASIC = 1 << 0;
    public const uint UBLK_PARAM_TYPE_DISCARD = 1 << 1;

    /// <summary>The driver counts in 512-byte sectors, whatever a device's logical block.</summary>
    public const int SECTOR_SHIFT = 9;

    // _IOR and _IOWR of type 'u': direction, size of the payload, type.
    private const uint ControlRead = (2u << 30) | (32 << 16) | ('u' << 8);
    private const uint ControlReadWrite = (3u << 30) | (32 << 16) | ('u' << 8);
    private const uint IoReadWrite = (3u << 30) | (16 << 16) | ('u' << 8);

    [StructLayout(LayoutKind.Sequential)]
    public struct ublksrv_ctrl_cmd
    {
        public uint dev_id;
        public ushort queue_id;
        public ushort len;
        public ulong addr;
        public ulong data;
        public ushort dev_path_len;
        public ushort pad;
        public uint reserved;
    }

    [StructLayout(LayoutKind.Sequential)]
    public struct ublksrv_ctrl_dev_info
    {
        public ushort nr_hw_queues;
        public ushort queue_depth;
        public ushort state;
        public ushort pad0;
        public uint max_io_buf_bytes;
        public uint dev_id;
        public int ublksrv_pid;
        public uint pad1;
        public ulong flags;
        public ulong ublksrv_flags;
        public uint owner_uid;
        public uint owner_gid;
        public ulong reserved1;
        public ulong reserved2;
    }

    [StructLayout(LayoutKind.Sequential)]
    public struct ublksrv_io_desc
    {
        public uint op_flags;
        public uint nr_sectors;
        public ulong start_sector;
        public ulong addr;
    }

    [StructLayout(LayoutKind.Sequential)]
    public struct ublksrv_io_cmd
    {
        public ushort q_id;
        public ushort tag;
        public int result;
        public ulong addr;
    }

    [StructLayout(LayoutKind.Sequential)]
    public struct ublk_param_basic
    {
        public uint attrs;
        public byte logical_bs_shift;
        public byte physical_bs_shift;
        public byte io_opt_shift;
        public byte io_min_shift;
        public uint max_sectors;
        public uint chunk_sectors;
        public ulong dev_sectors;
        public ulong virt_boundary_mask;
    }

    [StructLayout(LayoutKind.Sequential)]
    public struct ublk_param_discard
    {
        public uint discard_alignment;
        public uint discard_granularity;
        public uint max_discard_sectors;
        public uint max_write_zeroes_sectors;
        public ushort max_discard_segments;
        public ushort reserved0;
    }

    /// <summary>The kernel's is longer, and grows with its versions. It reads and writes only <c>len</c>.</summary>
    [StructLayout(LayoutKind.Sequential)]
    public struct ublk_params
    {
        public uint len;
        public uint types;
        public ublk_param_basic basic;
        public ublk_param_discard discard;
    }
}
