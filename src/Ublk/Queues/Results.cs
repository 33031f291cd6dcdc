using static Tmds.Linux.LibC;

namespace Uzvol.Ublk.Queues;

/// <summary>The one place where the outcome of a request becomes the number that the kernel gets.</summary>
internal static class Results
{
    /// <summary>
    /// The block layer gives some errors a meaning that a target does not intend: EAGAIN and ENOMEM invite a retry,
    /// and EOPNOTSUPP makes some filesystems stop flushing. So all but a few become EIO.
    /// </summary>
    public static int ForKernel(UblkOperation operation, long lengthBytes, int errno)
    {
        // A write that reports 0 bytes is sent again for ever, and a discard's length may not fit the result.
        if (errno == 0)
            return operation is UblkOperation.Read or UblkOperation.Write ? (int)lengthBytes : 0;
        if (errno == ENOSPC || errno == EDQUOT)
            return -ENOSPC;
        if (errno == EOPNOTSUPP && operation is UblkOperation.Discard or UblkOperation.WriteZeroes)
            return -EOPNOTSUPP;
        return -EIO;
    }

    // On Linux, .NET keeps a failed call's error number in HResult.
    public static int ErrnoOf(Exception failure) => failure switch
    {
        IOException { HResult: > 0 and int errno } => errno,
        NotSupportedException => EOPNOTSUPP,
        _ => EIO,
    };
}
