// For one volume at a time, a generation comes down to the union of its holes, and the writes that nothing later
// replaced. Making the holes first and the writes second gives what the entries give in their own order.
using System.Runtime.CompilerServices;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Space;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Changes;

internal readonly record struct PageRange(VolumePage First, VolumePage End);

/// <summary>A generation's changes in the order of the maps.</summary>
internal sealed class ChangeList : IDisposable
{
    /// <summary>Past the last page that any map can cover.</summary>
    public static readonly VolumePage Beyond = new(1L << 60);

    private readonly IMemory _memory;
    private readonly Generation _generation;
    private readonly SpaceMap _space;
    private readonly NativeBuffer _keys;
    private readonly NativeBuffer _holes;
    private readonly int _count;
    private int _nextKey;

    public ChangeList(IMemory memory, Generation generation, SpaceMap space)
        : this(memory, generation, space, generation.Count)
    {
    }

    private ChangeList(IMemory memory, Generation generation, SpaceMap space, int count)
    {
        (_memory, _generation, _space, _count) = (memory, generation, space, count);
        _keys = memory.AllocateTable((count + 1) * Unsafe.SizeOf<UInt128>());
        _holes = memory.AllocateTable((count + 1) * Unsafe.SizeOf<PageRange>());

        // By volume and first page, with a run before those that it contains, and of equal runs the newest first.
        ReadOnlySpan<Generation.Entry> entries = generation.Entries[..count];
        Span<UInt128> keys = _keys.As<UInt128>()[..entries.Length];
        for (int index = 0; index < entries.Length; index++)
        {
            Generation.Entry entry = entries[index];
            keys[index] = (UInt128)(uint)entry.Volume.Value << 96 | (UInt128)(ulong)entry.First.Index << 48
                | (ulong)(63 - entry.Level) << 32 | ~(uint)index;
        }
        keys.Sort();
    }

    public int WriteCount { get; private set; }

    public int HoleCount { get; private set; }

    /// <summary>The next volume that has changes, or null after the last.</summary>
    public DatasetId? NextVolume => _nextKey < _count ? EntryAt(_nextKey).Volume : null;

    /// <summary>One hole from a page on, and none of the generation's own changes.</summary>
    public static ChangeList HoleFrom(VolumePage first, IMemory memory, Generation generation, SpaceMap space)
    {
        var changes = new ChangeList(memory, generation, space, count: 0);
        changes.AddHole(first, Beyond);
        return changes;
    }

    public VolumePage WrittenPage(int index) =>
        new((long)(ulong)(_keys.As<UInt128>()[index] >> 48) & ((1L << VolumePage.Bits) - 1));

    public PagePointer WrittenPointer(int index) => EntryAt(index).Pointer;

    public PageRange Hole(int index) => _holes.As<PageRange>()[index];

    /// <summary>Makes the next volume's changes the current ones, and retires the pages that they replaced.</summary>
    public void TakeNextVolume(long mapPages)
    {
        // The runs that contain the current page, each newer than the one around it.
        Span<(VolumePage End, int Index)> enclosing = stackalloc (VolumePage, int)[VolumePage.Bits + 2];
        int depth = 0;
        Span<UInt128> keys = _keys.As<UInt128>();
        (WriteCount, HoleCount) = (0, 0);
        for (DatasetId? volume = NextVolume; NextVolume == volume; _nextKey++)
        {
            int index = IndexIn(keys[_nextKey]);
            Generation.Entry entry = _generation.Entries[index];
            while (depth > 0 && enclosing[depth - 1].End <= entry.First)
                depth--;
            if (depth > 0 && enclosing[depth - 1].Index > index)
            {
                if (entry.Pointer.HasData)
                    _space.Retire(entry.Pointer.Extent);
                continue;
            }
            VolumePage end = entry.First + (1L << entry.Level);
            enclosing[depth++] = (end, index);
            if (entry.Pointer.HasData)
                keys[WriteCount++] = keys[_nextKey];
            else
                AddHole(entry.First, end.Index < mapPages ? end : Beyond);
        }
    }

    /// <summary>Lets go of the current writes, whose volume is gone.</summary>
    public void RetireWrites()
    {
        for (int index = 0; index < WriteCount; index++)
            _space.Retire(WrittenPointer(index).Extent);
    }

    public void Dispose()
    {
        _memory.FreeTable(_keys);
        _memory.FreeTable(_holes);
    }

    private static int IndexIn(UInt128 key) => (int)~(uint)key;

    private ref readonly Generation.Entry EntryAt(int position) =>
        ref _generation.Entries[IndexIn(_keys.As<UInt128>()[position])];

    private void AddHole(VolumePage first, VolumePage end)
    {
        Span<PageRange> holes = _holes.As<PageRange>();
        if (HoleCount == 0 || holes[HoleCount - 1].End < first)
            holes[HoleCount++] = new(first, end);
        else if (holes[HoleCount - 1].End < end)
            holes[HoleCount - 1] = new(holes[HoleCount - 1].First, end);
    }
}
