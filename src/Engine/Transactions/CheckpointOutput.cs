using Uzvol.Engine.Disks;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Metadata;
using Uzvol.Engine.Space;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Transactions;

/// <summary>Gives the pages that a checkpoint makes their space, and sends them to the disk.</summary>
internal sealed class CheckpointOutput(Ledger ledger, SpaceMap space, PageWriter writer)
{
    public SpaceMap Space => space;

    public PagePointer WriteNode(ReadOnlySpan<byte> node)
    {
        DiskAddress address = Write(Purpose.MapNode, node);
        space.Use(address);
        return new(Location.At(address), Checksum.Of(node));
    }

    public MetaPointer WriteMetadata(ReadOnlySpan<byte> page) =>
        new(Checksum.Of(page), Write(Purpose.FirstCopy, page), Write(Purpose.SecondCopy, page));

    public void RetireMetadata(MetaPointer pointer)
    {
        space.Retire(pointer.First);
        space.Retire(pointer.Second);
    }

    /// <summary>Must be awaited between one write and the next.</summary>
    public ValueTask MakeRoomAsync() => writer.MakeRoomAsync();

    private DiskAddress Write(Purpose purpose, ReadOnlySpan<byte> page)
    {
        DiskAddress address = ledger.AllocateForCheckpoint(purpose);
        writer.Write(address, page);
        return address;
    }
}
