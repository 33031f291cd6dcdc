// The pages in use are always the first so many: the last one is moved into any gap. Eviction frees pages in no order,
// and would otherwise leave every slab partly used, with nothing to give back to the kernel.
using System.Runtime.CompilerServices;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Cache;

/// <summary>A shard's cached pages, by number, and the entry that each belongs to.</summary>
internal sealed class PageStore(IMemory memory, IBufferCache headers, IBufferCache buffers) : IDisposable
{
    public const int BufferBytes = PagesPerBuffer * Page.Bytes;

    /// <summary>A page with its share of a <see cref="Buffer"/>.</summary>
    public const int BytesPerPage = Page.Bytes + sizeof(int) + sizeof(long) / PagesPerBuffer;

    private const int PagesPerBuffer = 8;

    private readonly NativeList<Buffer> _buffers = new(memory, headers);

    public int Count { get; private set; }

    public NativeBuffer this[int page] =>
        new(_buffers[page / PagesPerBuffer].Address + page % PagesPerBuffer * Page.Bytes, Page.Bytes);

    public ref int OwnerOf(int page) => ref _buffers[page / PagesPerBuffer].Owners[page % PagesPerBuffer];

    /// <summary>Sees that the next <see cref="Add"/> needs no memory. If it throws, the pages are unharmed.</summary>
    public void Reserve()
    {
        if (Count < _buffers.Count * PagesPerBuffer)
            return;
        _buffers.Reserve();
        _buffers.Add(new() { Address = buffers.Allocate().Address });
    }

    public int Add() => Count++;

    /// <summary>Returns whether another page has taken its number.</summary>
    public bool Remove(int page)
    {
        if (page == --Count)
            return false;
        this[Count].Span.CopyTo(this[page].Span);
        OwnerOf(page) = OwnerOf(Count);
        return true;
    }

    /// <summary>Frees a little of the memory that is not in use. False if there is none.</summary>
    public bool TryShrink()
    {
        if (Count > (_buffers.Count - 1) * PagesPerBuffer)
            return _buffers.TryShrink();
        buffers.Free(new(_buffers.RemoveLast().Address, BufferBytes));
        return true;
    }

    public void Dispose()
    {
        for (Count = 0; TryShrink();)
            continue;
        _buffers.Dispose();
    }

    private struct Buffer
    {
        public nint Address;
        public OwnerArray Owners;
    }

    [InlineArray(PagesPerBuffer)]
    private struct OwnerArray
    {
        private int _first;
    }
}
