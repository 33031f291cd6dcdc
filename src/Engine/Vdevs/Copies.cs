using Uzvol.Engine.Parity;
using Uzvol.Engine.Units;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Vdevs;

/// <summary>What one disk has for one page. It has no buffer if the disk was not asked.</summary>
internal readonly record struct Copy(NativeBuffer Page, bool IsUnread);

/// <summary>What all the disks have for part of a vdev's row of pages, by offset in that part and by side.</summary>
/// <remarks>Each disk's pages lie side by side, as a disk is slower to fill many small pieces of memory.</remarks>
internal sealed class Copies(IBufferCache runs)
{
    private readonly int _runPages = runs.ObjectBytes / Page.Bytes;
    private Copy[] _copies = [];
    private NativeBuffer[] _runs = [];
    private Vdev _vdev = null!;
    private long _position;
    private int _count;
    private int _rows;
    private int _runCount;

    public StripeShape Shape => _vdev.Geometry.Shape;

    /// <inheritdoc cref="Vdev.Depth"/>
    public int Depth => _vdev.Depth;

    public Copy this[int offset, int side] => _copies[offset * Depth + side];

    public void Begin(Vdev vdev, long position, int count)
    {
        (_vdev, _position, _count) = (vdev, position, count * vdev.Depth);
        if (_copies.Length < _count)
            _copies = new Copy[2 * _count];
        _rows = (count + Shape.Width - 1) / Shape.Width;
        _runCount = (_rows * Shape.Width * Depth + _runPages - 1) / _runPages;
        if (_runs.Length < _runCount)
            _runs = new NativeBuffer[2 * _runCount];
    }

    public (Leaf[] Column, long DiskPage) Locate(int offset)
    {
        (int column, long diskPage) = _vdev.Geometry.Locate(_position + offset);
        return (_vdev.Columns[column], diskPage);
    }

    public NativeBuffer Allocate(int offset, int side)
    {
        (int row, int lane) = Math.DivRem(offset, Shape.Width);
        (int index, int page) = Math.DivRem((lane * Depth + side) * _rows + row, _runPages);
        ref NativeBuffer run = ref _runs[index];
        if (run.IsEmpty)
            run = runs.Allocate();
        return (_copies[offset * Depth + side] = new(run.Pages(page), IsUnread: false)).Page;
    }

    public void MarkUnread(Leaf leaf, long firstPage, int count)
    {
        int column = leaf.Record.Column, side = Array.IndexOf(_vdev.Columns[column], leaf);
        for (long page = firstPage; page < firstPage + count; page++)
        {
            ref Copy copy = ref _copies[
                ((page - _vdev.Geometry.LabelPages) * Shape.Width + column - _position) * Depth + side];
            copy = copy with { IsUnread = true };
        }
    }

    /// <summary>Gives the pages back. It may be used again.</summary>
    public void Release()
    {
        Array.Clear(_copies, 0, _count);
        foreach (ref NativeBuffer run in _runs.AsSpan(0, _runCount))
        {
            if (!run.IsEmpty)
                runs.Free(run);
            run = default;
        }
    }
}
