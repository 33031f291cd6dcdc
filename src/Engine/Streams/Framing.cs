// A stream starts with "uzvolsnd", its version in 4 bytes and 4 of zeros. Their XXH3 seeds the first frame's header.
using System.Buffers.Binary;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Streams;

/// <summary>Puts frames into one stream, or takes them from it, with their checksums.</summary>
internal sealed class Framing(IStreamPort port)
{
    public const int Version = 1;
    public const int PreambleBytes = 16;

    private const int ChainedBytes = Frame.HeaderBytes - sizeof(ulong);
    private const long OpenZfsMagic = 0x2F5BACBAC;

    private Checksum _chain;

    private static ReadOnlySpan<byte> Magic => "uzvolsnd"u8;

    /// <summary>Returns the bytes, which it has put in the memory, for the caller to write.</summary>
    public NativeBuffer Start(NativeBuffer memory)
    {
        NativeBuffer preamble = memory.Slice(0, PreambleBytes);
        var writer = new FieldWriter(preamble.Span);
        Magic.CopyTo(writer.Take(Magic.Length));
        writer.I64(Version);
        _chain = Checksum.Of(preamble.Span);
        return preamble;
    }

    /// <summary>Fills in a frame's header. Frames must be written in the order in which they are sealed.</summary>
    public NativeBuffer Seal(Frame frame)
    {
        var writer = new FieldWriter(frame.Whole.Span);
        writer.U8((int)frame.Kind);
        writer.U8((int)frame.Mark);
        writer.U16(frame.RunCount);
        writer.I32(frame.PayloadBytes);
        writer.U64(Checksum.Of(frame.Body.Span).Value);
        _chain = Checksum.Of(frame.Whole.Span[..ChainedBytes], _chain.Value);
        writer.U64(_chain.Value);
        return frame.Whole;
    }

    /// <exception cref="PoolException">It is no stream that this build can receive.</exception>
    public async Task ReadStartAsync(NativeBuffer memory)
    {
        int length = await port.ReadAsync(memory.Slice(0, PreambleBytes));
        if (FaultOfPreamble(memory.Span[..length]) is { } fault)
            throw new PoolException(PoolError.BadStream, fault);
        _chain = Checksum.Of(memory.Span[..PreambleBytes]);
    }

    /// <exception cref="PoolException">It is cut short or damaged.</exception>
    public async Task<Frame> ReadAsync(NativeBuffer memory)
    {
        await FillAsync(memory.Slice(0, Frame.HeaderBytes));
        (Frame frame, Checksum ofBody) = ReadHeader(memory);
        await FillAsync(frame.Body);
        return Checksum.Of(frame.Body.Span) == ofBody ? frame : throw Mismatch();
    }

    private static PoolException Mismatch() => new(PoolError.BadStream, "checksum mismatch");

    private static string? FaultOfPreamble(ReadOnlySpan<byte> bytes)
    {
        if (bytes.Length < PreambleBytes)
            return "failed to read from stream";
        long version = BinaryPrimitives.ReadInt64LittleEndian(bytes[Magic.Length..]);
        if (bytes.StartsWith(Magic))
        {
            return version switch
            {
                Version => null,
                > Version and <= uint.MaxValue =>
                    $"the stream has version {version} and this build knows {Version}; upgrade uzvol",
                _ => "invalid stream (its version is malformed)",
            };
        }
        if (version == OpenZfsMagic || BinaryPrimitives.ReverseEndianness(version) == OpenZfsMagic)
        {
            return "this is an OpenZFS stream, which uzvol cannot read; receive it into OpenZFS, make a volume of the "
                + "same size here, and copy the device: dd if=/dev/zvol/OLD of=/dev/zvol/NEW bs=1M conv=sparse,fsync";
        }
        return bytes switch
        {
            [0x1F, 0x8B, ..] => "invalid stream (it is compressed; pipe it through 'gzip -d')",
            [0x28, 0xB5, 0x2F, 0xFD, ..] => "invalid stream (it is compressed; pipe it through 'zstd -d')",
            _ => "invalid stream (bad magic number)",
        };
    }

    private (Frame, Checksum OfBody) ReadHeader(NativeBuffer memory)
    {
        var reader = new FieldReader(memory.Span, "the header of a frame", isInStream: true);
        (var kind, var mark, int runs) = ((FrameKind)reader.U8(), (FrameMark)reader.U8(), reader.U16());
        (int bytes, var ofBody) = (reader.I32(), new Checksum(reader.U64()));
        _chain = Checksum.Of(memory.Span[..ChainedBytes], _chain.Value);
        if (reader.U64() != _chain.Value)
            throw Mismatch();
        reader.Require((kind, mark, runs, bytes)
            is (FrameKind.List or FrameKind.Begin, FrameMark.None, 0, > 0 and <= Frame.PayloadBytesMax)
            or (FrameKind.Changes, <= FrameMark.Packed, > 0 and <= Frame.RunsMax, >= 0 and <= Frame.PayloadBytesMax)
            or (FrameKind.End, FrameMark.None or FrameMark.Last, 0, 0));
        return (new(memory, kind, bytes, runs, mark), ofBody);
    }

    private async Task FillAsync(NativeBuffer buffer)
    {
        if (!buffer.IsEmpty && await port.ReadAsync(buffer) < buffer.Length)
            throw new PoolException(PoolError.BadStream, "incomplete stream");
    }
}
