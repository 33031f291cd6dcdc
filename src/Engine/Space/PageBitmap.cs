using System.Numerics;
using Uzvol.Engine.Units;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Space;

/// <summary>A bit for each address, in page-sized chunks that exist only while a bit in them is set.</summary>
internal sealed class PageBitmap(long pages, IBufferCache cache) : IDisposable
{
    public const int ChunkPages = Page.Bytes * 8;

    private NativeBuffer[] _chunks = new NativeBuffer[ChunksFor(pages)];
    private int[] _counts = new int[ChunksFor(pages)];

    public int ChunkCount => _chunks.Length;

    /// <summary>How many bits are set.</summary>
    public long Count { get; private set; }

    public bool this[long page] =>
        _chunks[page / ChunkPages] is { IsEmpty: false } chunk && (Word(chunk, page) & Bit(page)) != 0;

    public static int ChunksFor(long pages) => (int)((pages + ChunkPages - 1) / ChunkPages);

    /// <summary>A chunk as it is stored, lowest page in the lowest bit. Empty if no bit is set.</summary>
    public ReadOnlySpan<byte> Chunk(int index) => _chunks[index].Span;

    public int CountIn(int chunk) => _counts[chunk];

    public void Grow(long newPages)
    {
        Array.Resize(ref _chunks, ChunksFor(newPages));
        Array.Resize(ref _counts, ChunksFor(newPages));
    }

    /// <summary>Sets a bit that is clear.</summary>
    public void Set(long page)
    {
        int index = (int)(page / ChunkPages);
        ref ulong word = ref Word(Materialise(index), page);
        Invariant.Holds((word & Bit(page)) == 0);
        word |= Bit(page);
        Adjust(index, +1);
    }

    /// <summary>Clears a bit that is set.</summary>
    public void Clear(long page)
    {
        Invariant.Holds(this[page]);
        int index = (int)(page / ChunkPages);
        Word(_chunks[index], page) &= ~Bit(page);
        Adjust(index, -1);
    }

    /// <summary>Gives this value to the bits of a range, all of which have the other.</summary>
    public void Flip(bool value, long from, long end)
    {
        for (int count; from < end; from += count)
        {
            int index = (int)(from / ChunkPages);
            count = (int)(Math.Min((from | 63) + 1, end) - from);
            ulong bits = ulong.MaxValue >> (64 - count) << (int)(from & 63);
            ref ulong word = ref Word(Materialise(index), from);
            Invariant.Holds((word & bits) == (value ? 0 : bits));
            word ^= bits;
            Adjust(index, value ? count : -count);
        }
    }

    /// <summary>Fills a chunk that is empty.</summary>
    public void Load(int index, ReadOnlySpan<byte> bits)
    {
        Invariant.Holds(_counts[index] == 0);
        NativeBuffer chunk = Materialise(index);
        bits.CopyTo(chunk.Span);
        int count = 0;
        foreach (ulong word in chunk.As<ulong>())
            count += BitOperations.PopCount(word);
        Adjust(index, count);
    }

    /// <summary>Within one chunk, clears the bits that the other bitmap has set, there and here.</summary>
    public void TakeAway(PageBitmap other, int index)
    {
        int count = other._counts[index];
        Span<ulong> words = _chunks[index].As<ulong>();
        ReadOnlySpan<ulong> taken = other._chunks[index].As<ulong>();
        for (int i = 0; i < taken.Length; i++)
        {
            Invariant.Holds((taken[i] & ~words[i]) == 0);
            words[i] &= ~taken[i];
        }
        Adjust(index, -count);
        other.Adjust(index, -count);
    }

    /// <summary>The first page in the range whose bit has this value, or else the range's end.</summary>
    public long Find(bool value, long from, long end)
    {
        while (from < end)
        {
            int index = (int)(from / ChunkPages);
            long chunkEnd = Math.Min((index + 1L) * ChunkPages, end);
            if (_counts[index] == (value ? ChunkPages : 0))
                return from;
            if (_counts[index] != (value ? 0 : ChunkPages))
            {
                for (; from < chunkEnd; from = (from | 63) + 1)
                {
                    ulong word = (value ? Word(_chunks[index], from) : ~Word(_chunks[index], from)) >> (int)(from & 63);
                    if (word != 0)
                        return Math.Min(from + BitOperations.TrailingZeroCount(word), end);
                }
            }
            from = chunkEnd;
        }
        return end;
    }

    public void Dispose()
    {
        for (int index = 0; index < _chunks.Length; index++)
            Adjust(index, -_counts[index]);
    }

    private static ulong Bit(long page) => 1UL << (int)(page & 63);

    private static ref ulong Word(NativeBuffer chunk, long page) =>
        ref chunk.As<ulong>()[(int)((ulong)page % ChunkPages / 64)];

    private NativeBuffer Materialise(int index)
    {
        if (_chunks[index].IsEmpty)
        {
            _chunks[index] = cache.Allocate();
            _chunks[index].Span.Clear();
        }
        return _chunks[index];
    }

    private void Adjust(int index, int change)
    {
        Count += change;
        _counts[index] += change;
        if (_counts[index] == 0 && !_chunks[index].IsEmpty)
        {
            cache.Free(_chunks[index]);
            _chunks[index] = default;
        }
    }
}
