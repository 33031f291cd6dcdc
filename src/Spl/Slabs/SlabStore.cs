// Objects come from a partly used slab before an empty one, so that slabs can empty and go back to the system. When the
// last empty slab is broken into, the next is made by the task queue, with its pages already present. A caller that
// outruns the queue makes its own rather than wait: it may be an event loop.
using System.Runtime.InteropServices;
using Uzvol.Params;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Native;
using Uzvol.Spl.Tasks;

namespace Uzvol.Spl.Slabs;

/// <summary>The slabs of one object size, for one cache or for all those of a size class.</summary>
internal sealed unsafe class SlabStore(
    string name, int objectBytes, ParameterSet parameters, PageMap pages, TaskQueue growth) : WorkItem, IDisposable
{
    private const int GrowAheadBytes = 256 * 1024;

    private readonly bool _usesHeap = objectBytes <= parameters.HeapObjectBytesMax.Value;
    private readonly Lock _lock = new();
    private SlabList _empty;
    private SlabList _partial;
    private SlabList _full;
    private int _fewestEmptySinceReap;
    private bool _isGrowing;
    private long _bytes;
    private long _grownAhead;
    private long _grownInline;

    /// <summary>The fewest objects win over the largest slab.</summary>
    public int ObjectsPerSlab
    {
        get
        {
            long fitting = (parameters.SlabMaxMiB.Value << 20) / objectBytes;
            long wanted =
                Math.Max(Math.Min(parameters.ObjectsPerSlab.Value, fitting), parameters.ObjectsPerSlabMin.Value);
            long count = Math.Clamp(wanted, 1, Math.Max(1, (1 << 30) / objectBytes));
            return (int)(WholePages(count * objectBytes) / objectBytes);
        }
    }

    public SlabStoreStatus Describe()
    {
        lock (_lock)
        {
            int slabs = _empty.Count + _partial.Count + _full.Count;
            return new(name, _usesHeap ? "heap" : "mmap", ObjectsPerSlab, slabs, _bytes, _grownAhead, _grownInline);
        }
    }

    /// <exception cref="IOException">The system has no memory.</exception>
    public nint Take()
    {
        nint address;
        bool growsAhead;
        lock (_lock)
        {
            if (_partial.Count + _empty.Count == 0)
            {
                Adopt(NewSlab());
                _grownInline++;
            }
            Slab* slab = _partial.Count > 0 ? _partial.First : _empty.First;
            address = slab->FirstFree != 0 ? slab->FirstFree : slab->Start + slab->Cut++ * objectBytes;
            slab->FirstFree = slab->FirstFree != 0 ? *(nint*)address : 0;
            Count(slab, +1);
            _fewestEmptySinceReap = Math.Min(_fewestEmptySinceReap, _empty.Count);
            growsAhead = _empty.Count == 0 && !_isGrowing;
            _isGrowing |= growsAhead;
        }
        if (growsAhead)
            growth.Dispatch(this);
        return address;
    }

    public void Give(ReadOnlySpan<nint> objects)
    {
        lock (_lock)
        {
            foreach (nint address in objects)
            {
                Slab* slab = pages.Find(address);
                Invariant.Holds(slab is not null && slab->InUse > 0);
                *(nint*)address = slab->FirstFree;
                slab->FirstFree = address;
                Count(slab, -1);
            }
        }
    }

    /// <summary>Grows ahead of need, on the task queue.</summary>
    public override void Run()
    {
        try
        {
            for (int bytes = 0; bytes < GrowAheadBytes;)
            {
                Slab* slab = NewSlab();
                bytes += slab->Bytes;
                for (int offset = 0; offset < Math.Min(slab->Bytes, GrowAheadBytes); offset += PageMap.PageBytes)
                    *(byte*)(slab->Start + offset) = 0;
                lock (_lock)
                {
                    Adopt(slab);
                    _grownAhead++;
                }
            }
        }
        finally
        {
            lock (_lock)
                _isGrowing = false;
        }
    }

    /// <summary>
    /// Gives empty slabs back: all of them if memory is low, and else those not needed since the last time.
    /// </summary>
    public void Reap(bool isMemoryLow)
    {
        int count;
        lock (_lock)
            count = isMemoryLow ? _empty.Count : _fewestEmptySinceReap;
        if (parameters.ReclaimByPasses.Value != 0)
            count = (count + 3) / 4;
        while (count-- > 0 && TryRelease(ref _empty))
            continue;
        lock (_lock)
            _fewestEmptySinceReap = _empty.Count;
    }

    public override string ToString() => $"grow({name})";

    /// <summary>Frees every slab, in use or not.</summary>
    public void Dispose()
    {
        growth.Cancel(this);
        growth.Wait(this);
        while (TryRelease(ref _empty) || TryRelease(ref _partial) || TryRelease(ref _full))
            continue;
    }

    private static long WholePages(long bytes) => (bytes + PageMap.PageBytes - 1) & -PageMap.PageBytes;

    private ref SlabList ListFor(Slab* slab) =>
        ref slab->InUse == 0 ? ref _empty : ref slab->InUse == slab->Capacity ? ref _full : ref _partial;

    private void Count(Slab* slab, int change)
    {
        ListFor(slab).Remove(slab);
        slab->InUse += change;
        ListFor(slab).Add(slab);
    }

    private void Adopt(Slab* slab)
    {
        _empty.Add(slab);
        _bytes += slab->Bytes;
    }

    private Slab* NewSlab()
    {
        int capacity = ObjectsPerSlab;
        int bytes = (int)WholePages((long)capacity * objectBytes);
        nint start = _usesHeap
            ? (nint)NativeMemory.AlignedAlloc((nuint)bytes, PageMap.PageBytes)
            : Posix.MapZeros(name, bytes).Address;
        if (!_usesHeap)
            Posix.PreferHugePages(new(start, bytes));
        var slab = (Slab*)NativeMemory.Alloc((nuint)sizeof(Slab));
        *slab = new Slab { Start = start, Bytes = bytes, Capacity = capacity };
        pages.Set(start, bytes, slab);
        return slab;
    }

    private bool TryRelease(ref SlabList list)
    {
        Slab* slab;
        lock (_lock)
        {
            if ((slab = list.First) is null)
                return false;
            list.Remove(slab);
            _bytes -= slab->Bytes;
        }
        pages.Set(slab->Start, slab->Bytes, null);
        if (_usesHeap)
            NativeMemory.AlignedFree((void*)slab->Start);
        else
            Posix.Unmap(new NativeBuffer(slab->Start, slab->Bytes));
        NativeMemory.Free(slab);
        return true;
    }
}
