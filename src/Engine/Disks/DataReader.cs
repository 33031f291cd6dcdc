using Uzvol.Engine.Maps;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Disks;

/// <summary>Reads pages and extents of data for background work, many at a time, and checks them.</summary>
internal sealed class DataReader(DiskSession disk, ReadMode mode) : IDisposable
{
    private const int PagesMax = TransferBatch.ItemsMax;

    private readonly PageTable _memory = new(disk.Memory, PagesMax);
    private readonly List<(PagePointer Pointer, int Index)> _wanted = [];
    private readonly Outcome[] _read = new Outcome[TransferBatch.ItemsMax];
    private int _pages;

    /// <summary>Whether the largest extent might not fit.</summary>
    public bool IsFull => _pages + PackedBlock.PagesMax > PagesMax;

    /// <summary>After <see cref="ReadAsync"/>: what came of the one that was asked for in this place.</summary>
    public Outcome this[int index] => _read[index];

    public void Want(PagePointer pointer)
    {
        _wanted.Add((pointer, _wanted.Count));
        _pages += pointer.Size.Pages;
    }

    /// <summary>What it has read is good until the next reading.</summary>
    public async ValueTask ReadAsync()
    {
        _wanted.Sort(static (left, right) => left.Pointer.Address.Value.CompareTo(right.Pointer.Address.Value));
        int used = 0;
        foreach ((PagePointer pointer, int index) in _wanted)
        {
            _read[index] = new(_memory.Pages(used, pointer.Size.Pages), default, BadPages: 0);
            disk.Batch.Add(pointer, _read[index].Buffer);
            used += pointer.Size.Pages;
        }
        await disk.Batch.ReadAsync(mode);
        foreach ((int item, (_, int index)) in _wanted.Index())
            _read[index] = new(_read[index].Buffer, disk.Batch[item], disk.Batch.BadPagesOf(item));
        _wanted.Clear();
        _pages = 0;
    }

    public void Dispose() => _memory.Dispose();

    internal readonly record struct Outcome(NativeBuffer Buffer, ReadState State, int BadPages);
}
