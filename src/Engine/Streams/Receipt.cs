// A resume point is:                                   A receipt is a resume point, and then:
// Size  Field                                          Size  Field
//    8  guid                                              1  1 if resumable, plus 2 if it has made its target
//    8  guid of the incremental source, or 0              *  last part of the name that the snapshot is to have
//    8  offset in the volume
//    2  options
//    *  the snapshot's name at the sender
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Streams;

/// <summary>What a sender needs, to go on with a snapshot that was cut short.</summary>
internal sealed record ResumePoint(ulong Guid, ulong FromGuid, long OffsetBytes, SendOptions Options, string Name)
{
    private const string TokenVersion = "1";

    public int Bytes => 26 + FieldWriter.SizeOf(Name);

    public static bool IsLegalOffset(long bytes) =>
        bytes is >= 0 and <= VolumeShape.SizeBytesMax && bytes % Page.Bytes == 0;

    /// <exception cref="PoolException">It is not a token of ours.</exception>
    public static ResumePoint FromToken(string token)
    {
        if (token.Split('-') is not [TokenVersion, var checksum, var hex]
            || hex.Length % 2 != 0 || !hex.All(char.IsAsciiHexDigit))
        {
            throw new PoolException(PoolError.BadStream, "resume token is corrupt (invalid format)");
        }
        byte[] bytes = Convert.FromHexString(hex);
        if (checksum != ChecksumOf(bytes))
            throw new PoolException(PoolError.BadStream, "resume token is corrupt (incorrect checksum)");
        var reader = new FieldReader(bytes, "the resume token", isInStream: true);
        ResumePoint point = Read(ref reader);
        reader.Require(reader.IsAtEnd);
        return point;
    }

    public static ResumePoint Read(ref FieldReader reader)
    {
        var point = new ResumePoint(reader.U64(), reader.U64(), reader.I64(), (SendOptions)reader.U16(), reader.Text());
        reader.Require(IsLegalOffset(point.OffsetBytes) && (point.Options & ~SendOptions.All) == 0);
        return point;
    }

    /// <summary>A version, a checksum and the point itself, in characters that need no quoting.</summary>
    public string ToToken()
    {
        byte[] bytes = new byte[Bytes];
        var writer = new FieldWriter(bytes);
        Write(ref writer);
        return $"{TokenVersion}-{ChecksumOf(bytes)}-{Convert.ToHexStringLower(bytes)}";
    }

    /// <summary>Whether a stream goes on from here, or from before.</summary>
    public bool IsResumedBy(StreamPart part) =>
        part.Guid == Guid && part.FromGuid == FromGuid && (part.ResumeOffsetBytes ?? 0) <= OffsetBytes;

    public void Write(ref FieldWriter writer)
    {
        writer.U64(Guid);
        writer.U64(FromGuid);
        writer.I64(OffsetBytes);
        writer.U16((int)Options);
        writer.Text(Name);
    }

    private static string ChecksumOf(byte[] bytes) => $"{Checksum.Of(bytes).Value:x16}";
}

/// <summary>What a pool remembers of a snapshot that it is receiving.</summary>
/// <param name="Point">How far it has durably come.</param>
/// <param name="SnapshotName">The last part of the name that the snapshot is to have.</param>
/// <param name="IsResumable">If not, it is dropped when the pool next opens.</param>
/// <param name="HasMadeTarget">Whether the dataset was made for it, and so goes if it is given up.</param>
internal sealed record Receipt(ResumePoint Point, string SnapshotName, bool IsResumable, bool HasMadeTarget = false)
{
    /// <summary>The name of every partial, which no other dataset can have.</summary>
    public const string PartialName = "%recv";

    private const int ResumableFlag = 1;
    private const int MadeTargetFlag = 2;

    public int Bytes => Point.Bytes + 1 + FieldWriter.SizeOf(SnapshotName);

    public static Receipt For(StreamPart part, string snapshotName, bool isResumable) =>
        new(new(part.Guid, part.FromGuid, OffsetBytes: 0, part.Options, part.Name), snapshotName, isResumable);

    public static Receipt Read(ref FieldReader reader)
    {
        (ResumePoint point, int flags) = (ResumePoint.Read(ref reader), reader.U8());
        return new(point, reader.Text(), (flags & ResumableFlag) != 0, (flags & MadeTargetFlag) != 0);
    }

    public void Write(ref FieldWriter writer)
    {
        Point.Write(ref writer);
        writer.U8((IsResumable ? ResumableFlag : 0) | (HasMadeTarget ? MadeTargetFlag : 0));
        writer.Text(SnapshotName);
    }
}
