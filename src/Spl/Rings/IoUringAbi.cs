using System.Runtime.InteropServices;

namespace Uzvol.Spl.Rings;

/// <summary>The parts of linux/io_uring.h that are newer than Tmds.LibC, spelled as the kernel spells them.</summary>
internal static class IoUringAbi
{
    public const uint IORING_SETUP_SUBMIT_ALL = 1 << 7;
    public const uint IORING_SETUP_COOP_TASKRUN = 1 << 8;
    public const uint IORING_SETUP_SQE128 = 1 << 10;
    public const uint IORING_SETUP_SINGLE_ISSUER = 1 << 12;
    public const uint IORING_SETUP_DEFER_TASKRUN = 1 << 13;

    public const uint IORING_ENTER_EXT_ARG = 1 << 3;
    public const uint IORING_ENTER_REGISTERED_RING = 1 << 4;

    public const uint IORING_REGISTER_RING_FDS = 20;

    public const byte IORING_OP_URING_CMD = 46;

    public const uint IORING_CQE_F_MORE = 1 << 1;

    /// <summary>Where an IORING_OP_URING_CMD entry's payload starts. Its <c>cmd_op</c> overlays <c>off</c>.</summary>
    public const int SqeCommandOffset = 48;

    [StructLayout(LayoutKind.Sequential)]
    public struct io_uring_getevents_arg
    {
        public ulong sigmask;
        public uint sigmask_sz;
        public uint min_wait_usec;
        public ulong ts;
    }

    [StructLayout(LayoutKind.Sequential)]
    public struct io_uring_rsrc_update
    {
        public uint offset;
        public uint resv;
        public ulong data;
    }

    [StructLayout(LayoutKind.Sequential)]
    public struct kernel_timespec
    {
        public long tv_sec;
        public long tv_nsec;
    }
}
