using System.Buffers.Binary;

namespace Uzvol.Server.Nbd;

internal enum NbdOption : uint
{
    ExportName = 1,
    Abort = 2,
    List = 3,
    Info = 6,
    Go = 7,
    StructuredReply = 8,
    ListMetaContext = 9,
    SetMetaContext = 10,
}

internal enum NbdOptionReply : uint
{
    Ack = 1,
    Server = 2,
    Info = 3,
    MetaContext = 4,
    Unsupported = 0x8000_0001,
    Invalid = 0x8000_0003,
    Unknown = 0x8000_0006,
}

internal enum NbdCommand : ushort
{
    Read = 0,
    Write = 1,
    Disconnect = 2,
    Flush = 3,
    Trim = 4,
    WriteZeroes = 6,
    BlockStatus = 7,
}

/// <summary>The start of a request, which for a write is followed by its data.</summary>
internal readonly record struct NbdHeader(ushort Flags, NbdCommand Command, ulong Cookie, ulong Offset, uint Length)
{
    public const int Bytes = 28;

    public bool ForcesUnitAccess => (Flags & 1) != 0;

    public bool WantsOneExtent => (Flags & 8) != 0;

    /// <summary>FUA suits any command; no-hole and fast-zero, don't-fragment and one-extent each suit one.</summary>
    public bool HasKnownFlags => (Flags & ~(1 | Command switch
    {
        NbdCommand.WriteZeroes => 2 | 16,
        NbdCommand.Read => 4,
        NbdCommand.BlockStatus => 8,
        _ => 0,
    })) == 0;

    /// <summary>Returns null if the magic is wrong.</summary>
    public static NbdHeader? Decode(ReadOnlySpan<byte> bytes) =>
        BinaryPrimitives.ReadUInt32BigEndian(bytes) != NbdWire.RequestMagic ? null : new(
            BinaryPrimitives.ReadUInt16BigEndian(bytes[4..]),
            (NbdCommand)BinaryPrimitives.ReadUInt16BigEndian(bytes[6..]),
            BinaryPrimitives.ReadUInt64BigEndian(bytes[8..]),
            BinaryPrimitives.ReadUInt64BigEndian(bytes[16..]),
            BinaryPrimitives.ReadUInt32BigEndian(bytes[24..]));
}

/// <summary>The numbers of the NBD protocol, which is big-endian. Its errors are Linux's.</summary>
internal static class NbdWire
{
    public const ulong ServerMagic = 0x4E42_444D_4147_4943;
    public const ulong OptionMagic = 0x4948_4156_454F_5054;
    public const ulong OptionReplyMagic = 0x0003_E889_0455_65A9;
    public const uint RequestMagic = 0x2560_9513;
    public const uint SimpleReplyMagic = 0x6744_6698;
    public const uint StructuredReplyMagic = 0x668E_33EF;

    public const ushort FixedNewstyle = 1;
    public const ushort NoZeroes = 2;

    /// <summary>Has flags, flush, FUA, trim, write-zeroes, multi-conn and fast zero.</summary>
    public const ushort TransmissionFlags = 1 | 1 << 2 | 1 << 3 | 1 << 5 | 1 << 6 | 1 << 8 | 1 << 11;

    public const ushort ReadOnly = 1 << 1;
    public const ushort CanDontFragment = 1 << 7;

    public const ushort InfoExport = 0;
    public const ushort InfoBlockSize = 3;

    public const ushort ChunkDone = 1;
    public const ushort ChunkNone = 0;
    public const ushort ChunkData = 1;
    public const ushort ChunkBlockStatus = 5;
    public const ushort ChunkError = 0x8001;

    public const string AllocationContext = "base:allocation";
    public const uint AllocationContextId = 1;
    public const uint HoleOfZeros = 3;

    /// <summary>What a client that has not asked for the limit may assume.</summary>
    public const int PayloadBytesMax = 32 << 20;
}

/// <summary>Writes big-endian fields one after another.</summary>
internal ref struct WireWriter(Span<byte> bytes)
{
    private readonly Span<byte> _bytes = bytes;

    public int Length { get; private set; }

    public void U16(ushort value) => BinaryPrimitives.WriteUInt16BigEndian(Take(2), value);

    public void U32(uint value) => BinaryPrimitives.WriteUInt32BigEndian(Take(4), value);

    public void U64(ulong value) => BinaryPrimitives.WriteUInt64BigEndian(Take(8), value);

    private Span<byte> Take(int length) => _bytes[Length..(Length += length)];
}
