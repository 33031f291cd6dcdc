// A vdev is:                                  Each of its disks is:
// Size  Field                                 Size  Field
//    8  guid                                     8  guid
//    8  first address                            8  pages, which says where its back label is
//    8  pages of its smallest disk             1+1  column, state
//  4+4  label pages, journal pages               1  flags: 1 the resilver in progress covers it, 2 may have gaps
//  1+1  width, parity                          6+6  first txg that it may lack or 0, last txg that it was sent
//    2  number of disks, and then each           8  guid of the disk that it is to replace, or 0
//                                                *  the path at which it was last seen
using Uzvol.Engine.Parity;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Vdevs;

/// <summary>The values are stored.</summary>
internal enum DiskState
{
    Online = 0,

    /// <summary>By a command, and until another.</summary>
    Offline = 1,

    /// <summary>A write or a flush has failed, or nothing can be read from it.</summary>
    Faulted = 2,

    /// <summary>It was not there when the pool opened.</summary>
    Missing = 3,
}

/// <summary>What a pool knows of one of its disks.</summary>
internal sealed record DiskRecord(ulong Guid, string Path, long Pages, int Column)
{
    /// <summary>So many, each in a vdev of its own and with the longest path, still fit in a label.</summary>
    public const int CountMax = 192;

    private const int PathBytesMax = 240;
    private const int ResilveringFlag = 1;
    private const int GapsFlag = 2;

    public DiskState State { get; init; }

    /// <summary>It has all that was born before this, or if this is 0 everything.</summary>
    public Txg MissedSince { get; init; }

    /// <summary>While it is not online: a label on it that is newer than this was written elsewhere.</summary>
    public Txg LastTxg { get; init; }

    /// <summary>Whether it has been online since the resilver in progress began.</summary>
    public bool IsResilvering { get; init; }

    /// <summary>Whether its resilver had errors, and no scan of everything has gone without any since.</summary>
    public bool MayHaveGaps { get; init; }

    /// <summary>The disk that is to be detached once this one is whole, or 0.</summary>
    public ulong Replaces { get; init; }

    public bool IsOnline => State == DiskState.Online;

    public bool IsTrusted => IsOnline && MissedSince == default;

    public bool IsStale => IsOnline && MissedSince != default;

    public static DiskRecord Read(ref FieldReader reader)
    {
        int flags;
        var disk = new DiskRecord(reader.U64(), Path: "", reader.I64(), reader.U8())
        {
            State = (DiskState)reader.U8(),
            IsResilvering = ((flags = reader.U8()) & ResilveringFlag) != 0,
            MayHaveGaps = (flags & GapsFlag) != 0,
            MissedSince = new(reader.U48()),
            LastTxg = new(reader.U48()),
            Replaces = reader.U64(),
            Path = reader.Text(),
        };
        reader.Require(Enum.IsDefined(disk.State) && (disk.IsOnline || disk.MissedSince != default));
        return disk;
    }

    /// <summary>Once it may lack what was born after some txg, too.</summary>
    public DiskRecord Lacking(Txg after) => this with
    {
        MissedSince = MissedSince == default || MissedSince > after ? after.Next : MissedSince,
        IsResilvering = false,
    };

    /// <summary>Once it is out of use, having had all up to some txg flushed to it.</summary>
    public DiskRecord Leaving(DiskState state, Txg flushed) =>
        IsOnline ? Lacking(flushed) with { State = state, LastTxg = flushed } : this with { State = state };

    /// <summary>Once it is back, with a label of this txg.</summary>
    public DiskRecord Returning(Txg label, string path) =>
        Lacking(label > LastTxg ? default : label) with { State = DiskState.Online, Path = path };

    public void Write(ref FieldWriter writer)
    {
        writer.U64(Guid);
        writer.I64(Pages);
        writer.U8(Column);
        writer.U8((int)State);
        writer.U8((IsResilvering ? ResilveringFlag : 0) | (MayHaveGaps ? GapsFlag : 0));
        writer.U48(MissedSince.Number);
        writer.U48(LastTxg.Number);
        writer.U64(Replaces);

        // Disks are known by their guids, so a path is only for people, and its end says the most.
        string path = Path;
        while (FieldWriter.SizeOf(path) > PathBytesMax)
            path = path[(char.IsHighSurrogate(path[0]) ? 2 : 1)..];
        writer.Text(path);
    }
}

/// <summary>A vdev as labels have it. The disks of one column are mirrors of each other.</summary>
internal sealed record VdevRecord(ulong Guid, Geometry Geometry, IReadOnlyList<DiskRecord> Disks)
{
    /// <summary>Whether all of its data can be had from the disks that are trusted.</summary>
    public bool IsViable =>
        Disks.Where(disk => disk.IsTrusted).DistinctBy(disk => disk.Column).Count() >= Geometry.Shape.DataColumns;

    public static VdevRecord Read(ref FieldReader reader)
    {
        (ulong guid, long start) = (reader.U64(), reader.I64());
        var geometry = new Geometry(reader.I64(), reader.I32(), reader.I32())
        {
            Start = start,
            Shape = new StripeShape(reader.U8(), reader.U8()),
        };
        List<DiskRecord> disks = [];
        for (int left = reader.U16(); left > 0; left--)
            disks.Add(DiskRecord.Read(ref reader));
        IEnumerable<int> columns = disks.Select(disk => disk.Column).Distinct().Order();
        reader.Require(
            columns.SequenceEqual(Enumerable.Range(0, geometry.Shape.Width))
            && disks.TrueForAll(disk => disk.Pages >= geometry.DiskPages && disk.Pages <= Geometry.DiskPagesMax));
        return new(guid, geometry, disks);
    }

    public void Write(ref FieldWriter writer)
    {
        writer.U64(Guid);
        writer.I64(Geometry.Start);
        writer.I64(Geometry.DiskPages);
        writer.I32(Geometry.LabelPages);
        writer.I32(Geometry.JournalPages);
        writer.U8(Geometry.Shape.Width);
        writer.U8(Geometry.Shape.Parity);
        writer.U16(Disks.Count);
        foreach (DiskRecord disk in Disks)
            disk.Write(ref writer);
    }
}
