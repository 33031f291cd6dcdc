using System.Runtime.CompilerServices;
using Tmds.Linux;
using static Uzvol.Spl.Rings.IoUringAbi;

namespace Uzvol.Spl.Rings;

/// <summary>IORING_OP_URING_CMD: a command for the driver behind a file.</summary>
internal static class RingCommand
{
    /// <summary>Fills a fresh entry. A payload over 16 bytes needs a ring set up with IORING_SETUP_SQE128.</summary>
    public static void SetCommand<T>(this ref io_uring_sqe entry, int descriptor, uint command, in T payload)
        where T : unmanaged
    {
        entry.opcode = IORING_OP_URING_CMD;
        entry.fd = descriptor;
        Unsafe.As<ulong, uint>(ref entry.off) = command;
        Unsafe.As<io_uring_sqe, T>(ref Unsafe.AddByteOffset(ref entry, SqeCommandOffset)) = payload;
    }
}
