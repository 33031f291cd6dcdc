using Uzvol.Engine.Requests;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine;

internal enum VolumeOperation
{
    Read,
    Write,
    Flush,
    Discard,
    WriteZeroes,

    /// <summary>Fills the buffer with a byte for each page that the range touches: 0 for a hole, and else 1.</summary>
    Probe,
}

internal enum IoStatus
{
    Ok,
    IoError,
    NoSpace,
    Invalid,
    ReadOnly,
}

/// <summary>
/// A reusable request to a volume. From submission to completion, it and its buffer are the engine's.
/// </summary>
internal abstract class VolumeRequest
{
    public const int SectorBytes = 512;

    /// <summary>The engine's notes on the request.</summary>
    internal RequestProgress Progress;

    public VolumeOperation Operation { get; private set; }

    public long OffsetBytes { get; private set; }

    public long LengthBytes { get; private set; }

    public NativeBuffer Buffer { get; private set; }

    public bool ForceUnitAccess { get; private set; }

    /// <summary>For data that is read once, and so is not worth keeping or reading ahead of.</summary>
    public bool BypassesCache { get; init; }

    /// <summary>Offsets and lengths are multiples of 512. The buffer of a read or write is aligned to 4 KiB.</summary>
    public void Prepare(
        VolumeOperation operation, long offsetBytes, long lengthBytes, NativeBuffer buffer, bool forceUnitAccess)
    {
        Operation = operation;
        OffsetBytes = offsetBytes;
        LengthBytes = lengthBytes;
        Buffer = buffer;
        ForceUnitAccess = forceUnitAccess;
    }

    /// <summary>Called once, on the submitting loop, and never inside the submission. It may submit again.</summary>
    public abstract void Complete(IoStatus status);
}
