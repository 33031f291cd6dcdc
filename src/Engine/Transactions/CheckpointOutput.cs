using Uzvol.Engine.Disks;
using Uzvol.Engine.Metadata;
using Uzvol.Engine.Space;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Transactions;

/// <summary>Gives the pages that a checkpoint makes their space, and sends them to the disk.</summary>
internal sealed class CheckpointOutput(Ledger ledger, SpaceMap space, PageWriter writer)
{
    public SpaceMap Space => space;

    public DiskAddress WriteNode(Purpose purpose, ReadOnlySpan<byte> node)
    {
        DiskAddress address = Write(purpose, node);
        space.Use(address);
        return address;
    }

    public MetaPointer WriteMetadata(ReadOnlySpan<byte> page) =>
        new(Checksum.Of(page), Write(Purpose.FirstCopy, page), Write(Purpose.SecondCopy, page));

    public void RetireMetadata(MetaPointer pointer)
    {
        space.Retire(pointer.First);
        space.Retire(pointer.Second);
    }

    /// <summary>Must be awaited after each page, with its copy if it has one.</summary>
    public ValueTask MakeRoomAsync() => writer.MakeRoomAsync();

    /// <summary>The space map does not have the page until it is told.</summary>
    public DiskAddress Write(Purpose purpose, ReadOnlySpan<byte> page)
    {
        DiskAddress address = ledger.AllocateForCheckpoint(purpose);
        writer.Write(address, page);
        return address;
    }
}
