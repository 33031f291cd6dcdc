using Uzvol.Engine.Packing;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Streams;

/// <summary>A dataset or snapshot that a sender has, so that a replica can give up those that it has not.</summary>
internal readonly record struct ListedDataset(string Name, ulong Guid)
{
    /// <summary>For all that a stream lists, as it is stored.</summary>
    public const int ListBytesMax = 16 << 20;

    public int Bytes => FieldWriter.SizeOf(Name) + sizeof(ulong);
}

/// <summary>A snapshot that is to be sent.</summary>
/// <param name="Description">What the receiver is told.</param>
/// <param name="Snapshot">Where the data is.</param>
/// <param name="BornAfter">The receiver has all that is older.</param>
/// <param name="Compression">For <see cref="SendOptions.Compressed"/>.</param>
internal sealed record SendPart(StreamPart Description, DatasetId Snapshot, Txg BornAfter, Compression Compression)
{
    // A stream is compressed by one thread, which higher levels would leave far behind the disk.
    private const int ZstdLevelMax = 3;

    /// <summary>With no options, properties or holds: the caller adds those to the description.</summary>
    /// <param name="tree">The pool.</param>
    /// <param name="snapshot">What to send.</param>
    /// <param name="since">A snapshot or bookmark that the receiver has, or null to send it all.</param>
    /// <exception cref="PoolException">The one does not precede the other.</exception>
    public static SendPart Of(DatasetTree tree, DatasetInfo snapshot, DatasetInfo? since)
    {
        if (snapshot.Kind != DatasetKind.Snapshot)
            throw new PoolException(PoolError.Invalid, "not a snapshot");
        if (since is not null && !tree.Precedes(since, snapshot))
            throw new PoolException(PoolError.Invalid, "not an earlier snapshot from the same fs");
        var description = new StreamPart
        {
            Name = snapshot.Name,
            Top = tree[snapshot.Parent!.Value].Name,
            Guid = snapshot.Guid,
            Creation = snapshot.Creation,
            Shape = snapshot.Shape,
            FromGuid = since?.Guid ?? 0,
            IsClone = since is not null && since.Parent != snapshot.Parent,
        };
        var compression = Compression.Parse(tree.Catalog.Inherited(tree.Catalog[snapshot.Id], "compression"));
        return new(
            description,
            snapshot.Id,
            new(since?.CreateTxg ?? 0),
            compression with { Level = Math.Min(compression.Level, ZstdLevelMax) });
    }
}
