using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Sharing;

/// <summary>Adds up a <see cref="DeadSpace"/>, with one entry at most for each snapshot.</summary>
/// <param name="snapshots">The txgs of the snapshots that the version descends from, in order.</param>
internal sealed class DeadTally(long[] snapshots)
{
    private readonly Dictionary<long, Usage> _byOldest = [];

    public DeadSpace Sum => DeadSpace.Of(_byOldest.Select(entry => (new Txg(entry.Key), entry.Value)));

    /// <summary>Whether any snapshot has what was born then.</summary>
    public bool IsShared(Txg birth) => snapshots.Length > 0 && birth.Number <= snapshots[^1];

    /// <summary>Counts it, if it is shared.</summary>
    public void Add(Txg birth, Usage usage)
    {
        if (!IsShared(birth))
            return;
        int index = Array.BinarySearch(snapshots, birth.Number);
        long oldest = snapshots[index < 0 ? ~index : index];
        _byOldest[oldest] = _byOldest.GetValueOrDefault(oldest) + usage;
    }

    public DeadTally Add(DeadSpace dead)
    {
        foreach ((Txg oldest, Usage usage) in dead.Entries)
            Add(oldest, usage);
        return this;
    }
}
