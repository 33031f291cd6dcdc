using static Tmds.Linux.LibC;
using static Uzvol.Ublk.Abi.UblkAbi;

namespace Uzvol.Ublk.Queues;

/// <summary>Turns the kernel's descriptors into requests, and refuses those that the target must not get.</summary>
internal readonly struct RequestDecoder(long sizeBytes, bool isReadOnly)
{
    private readonly ulong _sectors = (ulong)sizeBytes >> SECTOR_SHIFT;

    public RequestDecoder Resized(long newBytes) => new(newBytes, isReadOnly);

    /// <returns>0, or the error number with which to refuse it.</returns>
    public int Decode(in ublksrv_io_desc descriptor, UblkRequest request)
    {
        UblkOperation? known = (byte)descriptor.op_flags switch
        {
            UBLK_IO_OP_READ => UblkOperation.Read,
            UBLK_IO_OP_WRITE => UblkOperation.Write,
            UBLK_IO_OP_FLUSH => UblkOperation.Flush,
            UBLK_IO_OP_DISCARD => UblkOperation.Discard,
            UBLK_IO_OP_WRITE_ZEROES => UblkOperation.WriteZeroes,
            _ => null,
        };
        if (known is not { } operation)
            return EIO;
        request.Operation = operation;
        request.ForceUnitAccess = (descriptor.op_flags & UBLK_IO_F_FUA) != 0;
        request.KeepAllocated = (descriptor.op_flags & UBLK_IO_F_NOUNMAP) != 0;

        // A flush's sector fields hold nothing of use.
        bool isFlush = operation == UblkOperation.Flush;
        ulong start = isFlush ? 0 : descriptor.start_sector;
        uint count = isFlush ? 0 : descriptor.nr_sectors;
        request.OffsetBytes = (long)start << SECTOR_SHIFT;
        request.LengthBytes = (long)count << SECTOR_SHIFT;
        if (start > _sectors || count > _sectors - start)
            return EIO;

        // The block layer only warns of a write to a read-only disk (bio_check_ro).
        return isReadOnly && !isFlush && operation != UblkOperation.Read ? EROFS : 0;
    }
}
