using Uzvol.Engine.Maps;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Disks;

/// <summary>Reads pages and extents of data for background work, many at a time, and checks them.</summary>
internal sealed class DataReader(DiskSession disk) : IDisposable
{
    private readonly Scratch _scratch = disk.NewScratch(TransferBatch.PagesMax);
    private readonly List<Wanted> _wanted = [];
    private readonly Wanted[] _read = new Wanted[TransferBatch.PagesMax];
    private int _pages;

    /// <summary>Whether the largest extent might not fit.</summary>
    public bool IsFull => _pages + PackedBlock.PagesMax > TransferBatch.PagesMax;

    /// <summary>After <see cref="ReadAsync"/>: what came of the one that was asked for in this place.</summary>
    public NodeState this[int index] => _read[index].State;

    public void Want(PagePointer pointer)
    {
        _wanted.Add(new(pointer, _wanted.Count));
        _pages += pointer.Extent.Pages;
    }

    public NativeBuffer PageOf(int index, int page) => _scratch[_read[index].Slot + page];

    /// <summary>What it has read is good until the next reading.</summary>
    public async ValueTask ReadAsync()
    {
        _wanted.Sort(static (left, right) => left.Pointer.Address.Value.CompareTo(right.Pointer.Address.Value));
        int slot = 0;
        foreach (Wanted wanted in _wanted)
        {
            _read[wanted.Index] = wanted with { Slot = slot };
            for (int page = 0; page < wanted.Pointer.Extent.Pages; page++)
                disk.Batch.Add(wanted.Pointer.Address + page, _scratch[slot++]);
        }
        await disk.Batch.ReadAsync();
        for (int index = 0; index < _wanted.Count; index++)
            _read[index] = _read[index] with { State = Judge(_read[index]) };
        _wanted.Clear();
        _pages = 0;
    }

    public void Dispose() => _scratch.Dispose();

    private NodeState Judge(Wanted wanted)
    {
        Checksum sum = default;
        for (int slot = wanted.Slot; slot < wanted.Slot + wanted.Pointer.Extent.Pages; slot++)
        {
            if (disk.Batch.Failed(slot))
                return NodeState.Unreadable;
            sum = Checksum.Of(_scratch[slot].Span, sum.Value);
        }
        return sum == wanted.Pointer.Checksum ? NodeState.Intact : NodeState.Damaged;
    }

    private readonly record struct Wanted(PagePointer Pointer, int Index, int Slot = 0, NodeState State = default);
}
