// Offset  Size  Field
//      0     1  kind
//      1     1  mark
//      2     2  number of runs
//      4     4  bytes of payload
//      8     8  XXH3 of the runs and the payload
//     16     8  XXH3 of the bytes above, seeded with this field of the frame before
//     24  16 x  runs
//      *     *  payload
// The header has a checksum of its own, so that no length is believed before it is checked. As those checksums form a
// chain, a frame that is left out, repeated or moved is noticed too.
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Streams;

/// <summary>The values are stored.</summary>
internal enum FrameKind
{
    /// <summary>Names and guids, before the first snapshot.</summary>
    List = 1,

    /// <summary>A <see cref="StreamPart"/>.</summary>
    Begin = 2,

    /// <summary>Runs, and the pages of those that are not holes.</summary>
    Changes = 3,

    End = 4,
}

/// <summary>The values are stored.</summary>
internal enum FrameMark
{
    None = 0,

    /// <summary>On changes: the payload is a compressed extent.</summary>
    Packed = 1,

    /// <summary>On an end: no other snapshot follows.</summary>
    Last = 2,
}

/// <summary>A piece of a stream, in memory that holds its header and runs just before a page-aligned payload.</summary>
internal readonly record struct Frame(
    NativeBuffer Memory, FrameKind Kind, int PayloadBytes, int RunCount = 0, FrameMark Mark = FrameMark.None)
{
    public const int HeaderBytes = 24;
    public const int RunsMax = 240;
    public const int PayloadPagesMax = 256;
    public const int PayloadBytesMax = PayloadPagesMax * Page.Bytes;
    public const int MemoryBytes = Page.Bytes + PayloadBytesMax;

    public Span<byte> Runs => Body.Span[..(RunCount * Run.Bytes)];

    public Span<byte> Payload => RoomIn(Memory).Span[..PayloadBytes];

    public NativeBuffer Body => Memory.Slice(Page.Bytes - RunCount * Run.Bytes, RunCount * Run.Bytes + PayloadBytes);

    public NativeBuffer Whole =>
        Memory.Slice(Page.Bytes - RunCount * Run.Bytes - HeaderBytes, HeaderBytes + Body.Length);

    /// <summary>Where a payload goes.</summary>
    public static NativeBuffer RoomIn(NativeBuffer memory) => memory.Slice(Page.Bytes, PayloadBytesMax);
}
