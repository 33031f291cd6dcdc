using Uzvol.Engine.Parity;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Vdevs;

/// <summary>What one disk has for one page. It has no buffer if the disk was not asked.</summary>
internal readonly record struct Copy(NativeBuffer Page, bool IsUnread);

/// <summary>What all the disks have for part of a vdev's row of pages, by offset in that part and by side.</summary>
internal sealed class Copies(IBufferCache pages)
{
    private Copy[] _copies = [];
    private Vdev _vdev = null!;
    private long _position;
    private int _count;

    public StripeShape Shape => _vdev.Geometry.Shape;

    /// <inheritdoc cref="Vdev.Depth"/>
    public int Depth => _vdev.Depth;

    public Copy this[int offset, int side] => _copies[offset * Depth + side];

    public void Begin(Vdev vdev, long position, int count)
    {
        (_vdev, _position, _count) = (vdev, position, count * vdev.Depth);
        if (_copies.Length < _count)
            _copies = new Copy[2 * _count];
    }

    public (Leaf[] Column, long DiskPage) Locate(int offset)
    {
        (int column, long diskPage) = _vdev.Geometry.Locate(_position + offset);
        return (_vdev.Columns[column], diskPage);
    }

    public NativeBuffer Allocate(int offset, int side) =>
        (_copies[offset * Depth + side] = new(pages.Allocate(), IsUnread: false)).Page;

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
        foreach (ref Copy copy in _copies.AsSpan(0, _count))
        {
            if (!copy.Page.IsEmpty)
                pages.Free(copy.Page);
            copy = default;
        }
    }
}
