namespace Uzvol.Spl.Slabs;

/// <summary>
/// A run of pages cut into equal objects. It lives in native memory, as an event loop may have to make one.
/// </summary>
internal unsafe struct Slab
{
    public Slab* Previous;
    public Slab* Next;
    public nint Start;
    public int Bytes;
    public int Capacity;
    public int InUse;

    /// <summary>Objects beyond this many have never been handed out, and so may never have been touched.</summary>
    public int Cut;

    /// <summary>A free object's first word points to the next.</summary>
    public nint FirstFree;
}

/// <summary>A doubly linked list of slabs.</summary>
internal unsafe struct SlabList
{
    public Slab* First;
    public int Count;

    public void Add(Slab* slab)
    {
        slab->Previous = null;
        slab->Next = First;
        if (First is not null)
            First->Previous = slab;
        First = slab;
        Count++;
    }

    public void Remove(Slab* slab)
    {
        if (slab->Next is not null)
            slab->Next->Previous = slab->Previous;
        if (slab->Previous is not null)
            slab->Previous->Next = slab->Next;
        else
            First = slab->Next;
        Count--;
    }
}
