// A compressed extent is:
// Offset  Size  Field
//      0     1  algorithm
//      1     3  length of what follows
//      4     *  an LZ4 block or a Zstandard frame, of the whole volume block; then zeros to the end of the page
using System.Buffers.Binary;
using K4os.Compression.LZ4;
using Uzvol.Engine.Units;
using ZstdSharp;

namespace Uzvol.Engine.Packing;

/// <summary>Turns volume blocks into extents and back. Any thread may call it.</summary>
internal sealed class Codecs : IDisposable
{
    private const int HeaderBytes = 4;

    private readonly Contexts<Compressor> _compressors = new(() => new Compressor());
    private readonly Contexts<Decompressor> _decompressors = new(() => new Decompressor());

    /// <summary>Returns how many pages of the room it has filled, or 0 if the block does not fit there.</summary>
    public int Pack(Compression compression, ReadOnlySpan<byte> block, Span<byte> room)
    {
        int length = compression.Algorithm == Algorithm.Lz4
            ? LZ4Codec.Encode(block, room[HeaderBytes..])
            : PackWithZstd(compression.Level, block, room[HeaderBytes..]);
        if (length <= 0)
            return 0;
        BinaryPrimitives.WriteInt32LittleEndian(room, length << 8 | (int)compression.Algorithm);
        int pages = (int)Page.CountToHold(HeaderBytes + length);
        room[(HeaderBytes + length)..(pages * Page.Bytes)].Clear();
        return pages;
    }

    /// <summary>Returns false, whatever the extent holds, unless it fills the block exactly.</summary>
    public bool TryUnpack(ReadOnlySpan<byte> extent, Span<byte> block)
    {
        int length = (int)(BinaryPrimitives.ReadUInt32LittleEndian(extent) >> 8);
        if (length > extent.Length - HeaderBytes)
            return false;
        ReadOnlySpan<byte> body = extent.Slice(HeaderBytes, length);
        return (Algorithm)extent[0] switch
        {
            Algorithm.Lz4 => LZ4Codec.Decode(body, block) == block.Length,
            Algorithm.Zstd => TryUnpackWithZstd(body, block),
            _ => false,
        };
    }

    /// <summary>The same for a stored extent, which is not compressed if it is as long as its block.</summary>
    public bool TryRestore(ReadOnlySpan<byte> extent, Span<byte> block) =>
        extent.Length == block.Length ? extent.TryCopyTo(block) : TryUnpack(extent, block);

    public void Dispose()
    {
        _compressors.Dispose();
        _decompressors.Dispose();
    }

    private int PackWithZstd(int level, ReadOnlySpan<byte> block, Span<byte> room)
    {
        Compressor compressor = _compressors.Take();
        try
        {
            compressor.Level = level;
            return compressor.TryWrap(block, room, out int length) ? length : 0;
        }
        finally
        {
            _compressors.Return(compressor);
        }
    }

    private bool TryUnpackWithZstd(ReadOnlySpan<byte> body, Span<byte> block)
    {
        Decompressor decompressor = _decompressors.Take();
        try
        {
            return decompressor.TryUnwrap(body, block, out int length) && length == block.Length;
        }
        catch (ZstdException)
        {
            return false;
        }
        finally
        {
            _decompressors.Return(decompressor);
        }
    }

    /// <summary>As many as have ever been in use at once, which the number of threads bounds.</summary>
    private sealed class Contexts<T>(Func<T> create) : IDisposable
        where T : class, IDisposable
    {
        private readonly Lock _lock = new();
        private readonly Stack<T> _idle = [];

        public T Take()
        {
            lock (_lock)
                return _idle.TryPop(out T? context) ? context : create();
        }

        public void Return(T context)
        {
            lock (_lock)
                _idle.Push(context);
        }

        public void Dispose()
        {
            while (_idle.TryPop(out T? context))
                context.Dispose();
        }
    }
}
