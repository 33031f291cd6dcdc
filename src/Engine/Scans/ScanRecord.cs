// Size  Field                                  Size  Field
//  1+1  kind, state                             1+4  stage and id of its place
//  6+6  txgs: born after, born up to              8  page of its place
//  8+8  start and end, in Unix seconds          8+8  bytes examined, and to examine
//    4  the next dataset id when it started     8+8  bytes repaired, errors
//                                                 8  end of the last scrub that finished
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Scans;

/// <summary>The values are stored.</summary>
internal enum ScanKind
{
    /// <summary>There has never been one.</summary>
    None = 0,

    Scrub = 1,
    Resilver = 2,
}

/// <summary>The values are stored.</summary>
internal enum ScanState
{
    Finished = 0,
    Running = 1,
    Cancelled = 2,
}

/// <summary>In the order of a scan. The values are stored.</summary>
internal enum ScanStage
{
    /// <summary>For the writes that began before it.</summary>
    Waiting = 0,

    Metadata = 1,
    OldSnapshots = 2,
    OldVolumes = 3,

    /// <summary>What has been made, or rolled back, since it started.</summary>
    Newcomers = 4,

    /// <summary>For what has been destroyed to be freed.</summary>
    Ending = 5,
}

/// <summary>A scan has visited all that comes before this.</summary>
/// <param name="Stage">The first part of the order.</param>
/// <param name="Id">A snapshot's, a volume's key, or the number of a level of the pool's metadata.</param>
/// <param name="Page">In that.</param>
internal readonly record struct ScanPlace(ScanStage Stage, int Id = 0, long Page = 0);

/// <summary>A pool's scrub or resilver: the one in progress, or else the last.</summary>
internal sealed record ScanRecord
{
    public ScanKind Kind { get; init; }

    public ScanState State { get; init; }

    public Txg BornAfter { get; init; }

    /// <summary>What is newer has been written to every disk that the scan is for.</summary>
    public Txg BornUpTo { get; init; }

    public DateTimeOffset Start { get; init; } = DateTimeOffset.UnixEpoch;

    public DateTimeOffset End { get; init; } = DateTimeOffset.UnixEpoch;

    public int FirstNewId { get; init; }

    public ScanPlace Place { get; init; }

    /// <summary>With parity, as a pool's allocated space is. What is too old to matter is not counted.</summary>
    public long ExaminedBytes { get; init; }

    /// <summary>What was allocated when it started, of which a resilver may need only a part.</summary>
    public long TotalBytes { get; init; }

    public long RepairedBytes { get; init; }

    /// <summary>Pages and extents of which there is no good version.</summary>
    public long Errors { get; init; }

    /// <summary>When a scrub last finished, this or an earlier one. It is the epoch if none has.</summary>
    public DateTimeOffset LastScrubEnd { get; init; } = DateTimeOffset.UnixEpoch;

    public bool IsRunning => State == ScanState.Running;

    /// <summary>One that was cancelled, or only of recent data, says nothing of an earlier one's errors.</summary>
    public bool HasFoundAllIntact => State == ScanState.Finished && BornAfter == default && Errors == 0;

    public static ScanRecord Read(ref FieldReader reader)
    {
        var scan = new ScanRecord
        {
            Kind = (ScanKind)reader.U8(),
            State = (ScanState)reader.U8(),
            BornAfter = new(reader.U48()),
            BornUpTo = new(reader.U48()),
            Start = reader.Time(),
            End = reader.Time(),
            FirstNewId = reader.I32(),
            Place = new((ScanStage)reader.U8(), reader.I32(), reader.I64()),
            ExaminedBytes = reader.I64(),
            TotalBytes = reader.I64(),
            RepairedBytes = reader.I64(),
            Errors = reader.I64(),
            LastScrubEnd = reader.Time(),
        };
        reader.Require(Enum.IsDefined(scan.Kind) && Enum.IsDefined(scan.State) && Enum.IsDefined(scan.Place.Stage));
        reader.Require(scan.Place is { Id: >= 0, Page: >= 0 });
        return scan;
    }

    public void Write(ref FieldWriter writer)
    {
        writer.U8((int)Kind);
        writer.U8((int)State);
        writer.U48(BornAfter.Number);
        writer.U48(BornUpTo.Number);
        writer.I64(Start.ToUnixTimeSeconds());
        writer.I64(End.ToUnixTimeSeconds());
        writer.I32(FirstNewId);
        writer.U8((int)Place.Stage);
        writer.I32(Place.Id);
        writer.I64(Place.Page);
        writer.I64(ExaminedBytes);
        writer.I64(TotalBytes);
        writer.I64(RepairedBytes);
        writer.I64(Errors);
        writer.I64(LastScrubEnd.ToUnixTimeSeconds());
    }
}
