// Requests overlap in time, so a sector has a set of legal values. A change is out of date once another that began
// after it ended has itself taken hold. A read that has ended counts as a change to the value that it saw, which is
// what holds later reads, and replay, to the order that readers saw.
namespace Uzvol.Simulator.Model;

/// <summary>A write, a hole or an observation, timed by the model's counter.</summary>
internal sealed class Change(long start)
{
    public long Start => start;

    /// <summary>Never, for one that failed: it may take hold, but need not.</summary>
    public long End { get; set; } = long.MaxValue;

    /// <summary>Durable as soon as it ended.</summary>
    public bool IsForced { get; set; }

    public bool HoldsBy(long time, bool countsForced) => End < time || (countsForced && IsForced);
}

/// <summary>
/// The values that a sector may have. A value is the number of the write that made it, or 0 for zeros.
/// </summary>
internal sealed class SectorHistory
{
    private static readonly Change Beginning = new(-1) { End = -1, IsForced = true };

    private readonly List<(Change Change, long Value)> _versions = [(Beginning, 0)];

    /// <summary>What it held when it was last reset.</summary>
    public long Settled => _versions[0].Value;

    public SectorHistory Copy()
    {
        var copy = new SectorHistory();
        copy._versions.Clear();
        copy._versions.AddRange(_versions);
        return copy;
    }

    public void Add(Change change, long value) => _versions.Add((change, value));

    /// <summary>Leaves one value, which is durable.</summary>
    public void Reset(long value)
    {
        _versions.Clear();
        _versions.Add((Beginning, value));
    }

    /// <summary>
    /// Whether the value is legal if the changes that ended by this time, and forced ones, have taken hold.
    /// </summary>
    public bool Allows(long value, long time, bool countsForced)
    {
        long newestStart = long.MinValue;
        foreach ((Change change, _) in _versions)
            newestStart = change.HoldsBy(time, countsForced) ? Math.Max(newestStart, change.Start) : newestStart;
        foreach ((Change change, long candidate) in _versions)
        {
            if (candidate == value && change.End >= newestStart)
                return true;
        }
        return false;
    }

    public void Require(string promise, long sector, long value, long time, bool countsForced)
    {
        if (!Allows(value, time, countsForced))
            throw new BrokenPromiseException($"{promise}, yet sector {sector} is {value} at {time}, after {this}");
    }

    public override string ToString() => string.Join(", ", _versions.Select(version =>
        $"{version.Value} at {version.Change.Start}..{version.Change.End}{(version.Change.IsForced ? "!" : "")}"));
}
