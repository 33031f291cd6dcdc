// Size  Field                                           Size  Field
//    8  guid                                               8  offset that it resumes at, or 0
//    8  guid of the incremental source, or 0               8  estimate of its bytes
//    8  creation, in Unix seconds                          *  name, and the name of the top dataset
//    2  options                                            *  the dataset's properties, and then the snapshot's
//    1  1 if a clone, plus 2 if resumed                    *  number of holds in 2 bytes, and their tags
//   16  size, block size and sector size, or zeros
using System.Collections.ObjectModel;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Streams;

/// <summary>What a sender was asked for. The values are stored.</summary>
[Flags]
internal enum SendOptions
{
    None = 0,

    /// <summary>Data is compressed as the volume's property says.</summary>
    Compressed = 1,

    /// <summary>The properties are all that the dataset has, even if there are none.</summary>
    Properties = 2,

    Holds = 4,
    All = Compressed | Properties | Holds,
}

/// <summary>
/// Describes one snapshot of a stream. When it has been read, its lengths are within limits but its text is untrusted.
/// </summary>
internal sealed record StreamPart
{
    public const int NameLengthMax = 1024;

    private const int CloneFlag = 1;
    private const int ResumedFlag = 2;

    /// <summary>The snapshot's full name at the sender.</summary>
    public required string Name { get; init; }

    /// <summary>The full name of the dataset that the sender named: this snapshot's, or one above it.</summary>
    public required string Top { get; init; }

    public required ulong Guid { get; init; }

    public required DateTimeOffset Creation { get; init; }

    /// <summary>Null for a filesystem.</summary>
    public required VolumeShape? Shape { get; init; }

    /// <summary>Of the snapshot that it is a change to, or 0 if it is whole.</summary>
    public ulong FromGuid { get; init; }

    /// <summary>Whether that snapshot is another dataset's.</summary>
    public bool IsClone { get; init; }

    public SendOptions Options { get; init; }

    /// <summary>In a stream made from a resume token, where in the volume its changes start.</summary>
    public long? ResumeOffsetBytes { get; init; }

    /// <summary>Of this part and all that follow it, or 0 if that is not known.</summary>
    public long EstimatedBytes { get; init; }

    public IReadOnlyDictionary<string, string> Properties { get; init; } = ReadOnlyDictionary<string, string>.Empty;

    public IReadOnlyDictionary<string, string> SnapshotProperties { get; init; } =
        ReadOnlyDictionary<string, string>.Empty;

    public IReadOnlyList<string> Holds { get; init; } = [];

    public static StreamPart Read(ReadOnlySpan<byte> body)
    {
        var reader = new FieldReader(body, "the description of a snapshot", isInStream: true);
        (ulong guid, ulong fromGuid, DateTimeOffset creation) = (reader.U64(), reader.U64(), reader.Time());
        (var options, int flags) = ((SendOptions)reader.U16(), reader.U8());
        var shape = new VolumeShape(reader.I64(), reader.I32(), reader.I32());
        long offset = reader.I64();
        var part = new StreamPart
        {
            Guid = guid,
            FromGuid = fromGuid,
            Creation = creation,
            Options = options,
            IsClone = (flags & CloneFlag) != 0,
            Shape = shape.IsLegal ? shape : null,
            ResumeOffsetBytes = (flags & ResumedFlag) == 0 ? null : offset,
            EstimatedBytes = reader.I64(),
            Name = reader.Text(),
            Top = reader.Text(),
            Properties = reader.TextPairs(),
            SnapshotProperties = reader.TextPairs(),
            Holds = reader.Texts(),
        };
        reader.Require(reader.IsAtEnd && (options & ~SendOptions.All) == 0 && flags <= (CloneFlag | ResumedFlag));
        reader.Require(guid != 0 && guid != fromGuid && (fromGuid != 0 || !part.IsClone) && part.EstimatedBytes >= 0);
        reader.Require(shape.IsLegal || (shape == new VolumeShape(0, 0, 0) && part.ResumeOffsetBytes is null));
        reader.Require(offset == (part.ResumeOffsetBytes ?? 0) && ResumePoint.IsLegalOffset(offset));
        reader.Require(part.Name.Length <= NameLengthMax && part.Top.Length <= NameLengthMax);
        return part;
    }

    /// <summary>Returns how many bytes it took.</summary>
    public int Write(Span<byte> body)
    {
        var writer = new FieldWriter(body);
        writer.U64(Guid);
        writer.U64(FromGuid);
        writer.I64(Creation.ToUnixTimeSeconds());
        writer.U16((int)Options);
        writer.U8((IsClone ? CloneFlag : 0) | (ResumeOffsetBytes is null ? 0 : ResumedFlag));
        writer.I64(Shape?.SizeBytes ?? 0);
        writer.I32(Shape?.BlockBytes ?? 0);
        writer.I32(Shape?.SectorBytes ?? 0);
        writer.I64(ResumeOffsetBytes ?? 0);
        writer.I64(EstimatedBytes);
        writer.Text(Name);
        writer.Text(Top);
        writer.TextPairs(Properties);
        writer.TextPairs(SnapshotProperties);
        writer.Texts(Holds);
        return writer.Length;
    }
}
