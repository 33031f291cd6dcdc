using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace Uzvol.Spl.Slabs;

/// <summary>A stack of free objects, whose addresses follow this header in native memory.</summary>
internal unsafe struct Magazine
{
    public Magazine* Next;
    public nint Count;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static nint* Rounds(Magazine* magazine) => (nint*)(magazine + 1);
}

/// <summary>Where threads trade full magazines for empty ones, so that one may free what another allocates.</summary>
internal sealed unsafe class Depot(SlabStore store, int magazineSize)
{
    // Beyond this, objects go back to their slabs.
    private const int FullMax = 8;

    private readonly Lock _lock = new();
    private Magazine* _full;
    private int _fullCount;
    private int _fewestFullSinceReap;
    private long _objectsOut;

    public long ObjectsHeld => (long)Volatile.Read(ref _fullCount) * magazineSize;

    /// <summary>Objects that have left the slabs for this cache: in use, in magazines or here.</summary>
    public long ObjectsOut => Volatile.Read(ref _objectsOut);

    public nint TakeObject()
    {
        nint address = store.Take();
        Interlocked.Increment(ref _objectsOut);
        return address;
    }

    public void GiveObjects(ReadOnlySpan<nint> objects)
    {
        store.Give(objects);
        Interlocked.Add(ref _objectsOut, -objects.Length);
    }

    public Magazine* NewMagazine() =>
        (Magazine*)NativeMemory.AllocZeroed((nuint)(sizeof(Magazine) + magazineSize * sizeof(nint)));

    /// <summary>Returns null if there is none.</summary>
    public Magazine* TakeFull()
    {
        if (Volatile.Read(ref _fullCount) == 0)
            return null;
        lock (_lock)
        {
            Magazine* magazine = _full;
            if (magazine is null)
                return null;
            _full = magazine->Next;
            _fewestFullSinceReap = Math.Min(_fewestFullSinceReap, --_fullCount);
            return magazine;
        }
    }

    public void GiveFull(Magazine* magazine)
    {
        lock (_lock)
        {
            if (_fullCount < FullMax)
            {
                magazine->Next = _full;
                _full = magazine;
                _fullCount++;
                return;
            }
        }
        Destroy(magazine);
    }

    /// <summary>Gives its objects back to their slabs. Null is allowed.</summary>
    public void Destroy(Magazine* magazine)
    {
        if (magazine is not null)
            GiveObjects(new(Magazine.Rounds(magazine), (int)magazine->Count));
        NativeMemory.Free(magazine);
    }

    /// <summary>Empties all of its magazines, or those that nobody has needed since the last time.</summary>
    public void Reap(bool emptiesAll)
    {
        for (int count = emptiesAll ? FullMax : _fewestFullSinceReap; count > 0; count--)
            Destroy(TakeFull());
        lock (_lock)
            _fewestFullSinceReap = _fullCount;
    }
}
