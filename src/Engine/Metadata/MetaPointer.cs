using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Metadata;

/// <summary>Points to both copies of a page of metadata, or, if it is all zeros, to nothing. 24 bytes.</summary>
internal readonly record struct MetaPointer(Checksum Checksum, DiskAddress First, DiskAddress Second)
{
    public const int Bytes = 24;

    public bool IsNone => this == default;

    /// <summary>To one of its copies.</summary>
    public PagePointer At(DiskAddress copy) => new(Location.At(copy), Checksum);

    public static MetaPointer Read(ref FieldReader reader) =>
        new(new(reader.U64()), new(reader.U64()), new(reader.U64()));

    public void Write(ref FieldWriter writer)
    {
        writer.U64(Checksum.Value);
        writer.U64(First.Value);
        writer.U64(Second.Value);
    }
}

/// <summary>A <see cref="MetaFile"/> as a root record holds it. 32 bytes.</summary>
internal readonly record struct MetaRoot(long PageCount, MetaPointer Top)
{
    public static MetaRoot Read(ref FieldReader reader) => new(reader.I64(), MetaPointer.Read(ref reader));

    public void Write(ref FieldWriter writer)
    {
        writer.I64(PageCount);
        Top.Write(ref writer);
    }
}
