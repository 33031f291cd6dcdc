using Uzvol.Spl.Memory;
using Uzvol.Spl.Native;

namespace Uzvol.Spl.Slabs;

/// <summary>
/// Finds the slab that an address is in: two levels of tables, of which only the used pages cost memory.
/// </summary>
internal sealed unsafe class PageMap : IDisposable
{
    public const int PageBytes = 1 << PageBits;

    private const int PageBits = 12;
    private const int LevelBits = 18;
    private const int TableBytes = sizeof(long) << LevelBits;

    private readonly Lock _lock = new();
    private readonly NativeBuffer _top = Posix.MapZeros("the slabs' page map", TableBytes);

    public Slab* Find(nint address) => (Slab*)Leaf(address)[Index(address)];

    /// <summary>Notes whose these pages are: a slab's, or with null nobody's.</summary>
    public void Set(nint start, int bytes, Slab* slab)
    {
        lock (_lock)
        {
            for (nint page = start; page < start + bytes; page += PageBytes)
            {
                if (Leaf(page) is null)
                    Leaf(page) = (nint*)Posix.MapZeros("the slabs' page map", TableBytes).Address;
                Leaf(page)[Index(page)] = (nint)slab;
            }
        }
    }

    public void Dispose()
    {
        foreach (nint leaf in _top.As<nint>())
            Posix.Unmap(leaf == 0 ? default : new(leaf, TableBytes));
        Posix.Unmap(_top);
    }

    private static nint Index(nint address) => address >> PageBits & ((1 << LevelBits) - 1);

    private ref nint* Leaf(nint address) => ref ((nint**)_top.Address)[address >> (PageBits + LevelBits)];
}
