// A page written over part of a compressed block leaves the whole extent in use. Left alone, a block could come to
// take nearly twice its size, and a thick volume more than it has reserved. So once the extent and the plain pages
// together are more than the block, the checkpoint writes the extent's remaining pages plain. That takes at least two
// plain pages, so at most two fewer than the block's are written. An extent that cannot be read is left where it is.
using Uzvol.Engine.Disks;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Space;
using Uzvol.Engine.Transactions;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;
using Uzvol.Spl.Memory;

namespace Uzvol.Engine.Packing;

/// <summary>Keeps each block of a map within its own size. It belongs to the strand.</summary>
internal sealed class Unpacker(EngineServices services, DiskSession disk, CheckpointOutput output) : IDisposable
{
    private readonly DataReader _reader = new(disk, ReadMode.Ordinary);
    private readonly Scratch _buffers = new(services.Blocks, pagesMax: 1);
    private readonly List<(int First, PagePointer Extent)> _overfull = [];
    private readonly List<(int Index, PagePointer Pointer)> _rewritten = [];

    public bool HasWork => _overfull.Count > 0;

    /// <summary>Looks at a block into which plain pages have just been written.</summary>
    public void Consider(LeafNode leaf, int first, int blockPages)
    {
        (int plain, PagePointer extent) = (0, default);
        for (int index = first; index < first + blockPages; index++)
        {
            if (leaf.LocationAt(index).IsStored)
                plain++;
            else if (leaf.LocationAt(index).IsPacked)
                extent = leaf.PointerAt(index);
        }
        if (extent.IsPacked && plain + extent.Extent.Pages > blockPages)
            _overfull.Add((first, extent));
    }

    /// <summary>Writes out what those blocks of one leaf need. Returns the entries that are to change.</summary>
    public async ValueTask<List<(int Index, PagePointer Pointer)>> RewriteAsync(NativeBuffer leaf)
    {
        _rewritten.Clear();
        foreach ((_, PagePointer extent) in _overfull)
            _reader.Want(extent);
        await _reader.ReadAsync();
        for (int i = 0; i < _overfull.Count; i++)
        {
            (int first, PagePointer extent) = _overfull[i];
            NativeBuffer block = _buffers[0].Pages(0, extent.Location.BlockPages);
            if (_reader[i].State != ReadState.Intact || !services.Codecs.TryRestore(_reader[i].Buffer.Span, block.Span))
                continue;
            for (int index = first; index < first + extent.Location.BlockPages; index++)
            {
                if (new LeafNode(leaf.Span).PointerAt(index) != extent)
                    continue;
                NativeBuffer page = block.Pages(index - first);
                DiskAddress address = output.Write(Purpose.Data, page.Span);
                _rewritten.Add((index, new(Location.At(address), Checksum.Of(page.Span))));
                await output.MakeRoomAsync();
            }
        }
        _overfull.Clear();
        return _rewritten;
    }

    /// <summary>Gives its memory back. It may be used again.</summary>
    public void Dispose()
    {
        _reader.Dispose();
        _buffers.Dispose();
        _overfull.Clear();
    }
}
