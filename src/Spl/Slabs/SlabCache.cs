// After Bonwick and Adams: each thread has a loaded magazine and a previous one, which is full or empty, so it goes to
// the depot at most once in a magazine's worth of calls. A thread's slot is chosen by its id and claimed with one
// exchange, which lets the reaper empty it. A thread that finds its slot claimed goes straight to the slabs.
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using Uzvol.Spl.Diagnostics;
using Uzvol.Spl.Memory;
using Uzvol.Spl.Native;

namespace Uzvol.Spl.Slabs;

/// <summary>A named cache of equal objects: per-thread magazines, over a depot, over slabs.</summary>
internal sealed unsafe class SlabCache : IBufferCache
{
    private const int SlotCount = 256;

    private readonly string _name;
    private readonly int _objectBytes;
    private readonly int _magazineSize;
    private readonly Depot _depot;
    private readonly Slot* _slots;
    private readonly Action<SlabCache> _onDisposing;

    public SlabCache(string name, int objectBytes, int magazineSize, SlabStore store, Action<SlabCache> onDisposing)
    {
        (_name, _objectBytes, _magazineSize, Store, _onDisposing) =
            (name, objectBytes, magazineSize, store, onDisposing);
        _depot = new Depot(store, magazineSize);
        _slots = (Slot*)Posix.MapZeros(name, SlotCount * sizeof(Slot)).Address;
    }

    public int ObjectBytes => _objectBytes;

    public SlabStore Store { get; }

    private Slot* OwnSlot => _slots + (Environment.CurrentManagedThreadId & (SlotCount - 1));

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public NativeBuffer Allocate()
    {
        Slot* slot = OwnSlot;
        if (!TryClaim(slot))
            return new(_depot.TakeObject(), _objectBytes);
        Magazine* loaded = slot->Loaded;
        nint address =
            loaded is not null && loaded->Count > 0 ? Magazine.Rounds(loaded)[--loaded->Count] : Reload(slot);
        Release(slot);
        return new(address != 0 ? address : _depot.TakeObject(), _objectBytes);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Free(NativeBuffer buffer)
    {
        Invariant.Holds(buffer.Length == _objectBytes);
        Slot* slot = OwnSlot;
        if (!TryClaim(slot))
        {
            _depot.GiveObjects([buffer.Address]);
            return;
        }
        if (slot->Loaded is null || slot->Loaded->Count == _magazineSize)
            Unload(slot);
        Magazine.Rounds(slot->Loaded)[slot->Loaded->Count++] = buffer.Address;
        Release(slot);
    }

    public SlabCacheStatus Describe()
    {
        long cached = _depot.ObjectsHeld;
        for (Slot* slot = _slots; slot < _slots + SlotCount; slot++)
        {
            if (!IsInUse(slot))
                continue;
            while (!TryClaim(slot))
                Thread.Yield();
            cached += CountOf(slot->Loaded) + CountOf(slot->Previous);
            Volatile.Write(ref slot->IsClaimed, 0);
        }
        long inUse = Math.Max(0, _depot.ObjectsOut - cached);
        return new(_name, _objectBytes, _magazineSize, inUse, cached, Store.Describe());
    }

    /// <summary>Empties the magazines that have not been used for so long, and the depot if memory is low.</summary>
    public void Reap(TimeSpan now, TimeSpan idleLimit, bool isMemoryLow)
    {
        for (Slot* slot = _slots; slot < _slots + SlotCount; slot++)
        {
            if (!IsInUse(slot) || !TryClaim(slot))
                continue;
            if (slot->WasUsed)
                slot->IdleSince = now;
            slot->WasUsed = false;
            if (now - slot->IdleSince >= idleLimit)
            {
                _depot.Destroy(slot->Loaded);
                _depot.Destroy(slot->Previous);
                slot->Loaded = slot->Previous = null;
            }
            Volatile.Write(ref slot->IsClaimed, 0);
        }
        _depot.Reap(emptiesAll: isMemoryLow);
    }

    public void Dispose() => _onDisposing(this);

    /// <summary>Once nothing uses or reaps it.</summary>
    public void Destroy()
    {
        Reap(TimeSpan.MaxValue, TimeSpan.Zero, isMemoryLow: true);
        Posix.Unmap(new((nint)_slots, SlotCount * sizeof(Slot)));
    }

    private static bool IsInUse(Slot* slot) => slot->Loaded is not null || slot->Previous is not null;

    private static long CountOf(Magazine* magazine) => magazine is null ? 0 : magazine->Count;

    private static bool TryClaim(Slot* slot) => Interlocked.Exchange(ref slot->IsClaimed, 1) == 0;

    private static void Release(Slot* slot)
    {
        slot->WasUsed = true;
        Volatile.Write(ref slot->IsClaimed, 0);
    }

    /// <summary>The loaded magazine is empty. Returns an object from a full one, or 0 if there is none.</summary>
    private nint Reload(Slot* slot)
    {
        Magazine* full = slot->Previous;
        if (CountOf(full) == 0)
        {
            if ((full = _depot.TakeFull()) is null)
                return 0;
            NativeMemory.Free(slot->Previous);
        }
        slot->Previous = slot->Loaded;
        slot->Loaded = full;
        return Magazine.Rounds(full)[--full->Count];
    }

    /// <summary>The loaded magazine is full, or missing. Puts an empty one in its place.</summary>
    private void Unload(Slot* slot)
    {
        Magazine* empty = slot->Previous;
        if (CountOf(empty) > 0)
        {
            _depot.GiveFull(empty);
            empty = null;
        }
        slot->Previous = slot->Loaded;
        slot->Loaded = empty is not null ? empty : _depot.NewMagazine();
    }

    // Padded, so that no two threads write to one cache line.
    [StructLayout(LayoutKind.Sequential, Size = 128)]
    private struct Slot
    {
        public Magazine* Loaded;
        public Magazine* Previous;
        public TimeSpan IdleSince;
        public int IsClaimed;
        public bool WasUsed;
    }
}
