using System.Runtime.CompilerServices;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Cache;

/// <summary>A list in native memory that grows and shrinks a page at a time, and never moves its items.</summary>
internal sealed class NativeList<T>(IMemory memory, IBufferCache pages) : IDisposable
    where T : unmanaged
{
    private const int DirectoryBytesMin = 512;

    private NativeBuffer _directory;
    private int _pageCount;

    public int Count { get; private set; }

    private static uint PerPage => (uint)(Page.Bytes / Unsafe.SizeOf<T>());

    public ref T this[int index]
    {
        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        get
        {
            (uint page, uint place) = Math.DivRem((uint)index, PerPage);
            return ref new NativeBuffer(_directory.As<nint>()[(int)page], Page.Bytes).As<T>()[(int)place];
        }
    }

    /// <summary>Sees that the next <see cref="Add"/> needs no memory. If it throws, the items are unharmed.</summary>
    public void Reserve()
    {
        if (Count < _pageCount * PerPage)
            return;
        if (_pageCount == _directory.As<nint>().Length)
        {
            NativeBuffer larger = memory.AllocateTable(Math.Max(DirectoryBytesMin, 2 * _directory.Length));
            _directory.Span.CopyTo(larger.Span);
            ReplaceDirectory(larger);
        }
        _directory.As<nint>()[_pageCount] = pages.Allocate().Address;
        _pageCount++;
    }

    public void Add(T item) => this[Count++] = item;

    public T RemoveLast() => this[--Count];

    /// <summary>Frees a page that has no items. False if there is none.</summary>
    public bool TryShrink()
    {
        if (Count > (_pageCount - 1) * PerPage)
            return false;
        pages.Free(new(_directory.As<nint>()[--_pageCount], Page.Bytes));
        if (_pageCount == 0)
            ReplaceDirectory(default);
        return true;
    }

    public void Dispose()
    {
        for (Count = 0; TryShrink();)
            continue;
        ReplaceDirectory(default);
    }

    private void ReplaceDirectory(NativeBuffer directory)
    {
        if (!_directory.IsEmpty)
            memory.FreeTable(_directory);
        _directory = directory;
    }
}
