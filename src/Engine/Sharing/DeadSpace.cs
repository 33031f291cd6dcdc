// A page is in every snapshot from its birth until it is replaced. So if each version of a volume knows how much of
// its predecessor it lacks, by the oldest snapshot that has it, every figure of space follows with no walk of a map.
// An entry outlives the snapshot that it names, and still sorts rightly against those that remain.
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Sharing;

/// <summary>What a volume or snapshot no longer references, of all that the snapshot before it does.</summary>
internal sealed class DeadSpace
{
    public const int EntryBytes = 6 + Usage.Bytes;

    // In order of txg.
    private readonly (Txg Oldest, Usage Usage)[] _entries;

    private DeadSpace((Txg Oldest, Usage Usage)[] entries) =>
        (_entries, Total) = (entries, entries.Aggregate(default(Usage), (sum, entry) => sum + entry.Usage));

    public static DeadSpace None { get; } = new([]);

    public Usage Total { get; }

    public IReadOnlyList<(Txg Oldest, Usage Usage)> Entries => _entries;

    /// <summary>Entries may come in any order, and several for one txg.</summary>
    public static DeadSpace Of(IEnumerable<(Txg Oldest, Usage Usage)> entries)
    {
        List<(Txg Oldest, Usage Usage)> joined = [];
        foreach ((Txg oldest, Usage usage) in entries.OrderBy(entry => entry.Oldest.Number))
        {
            if (joined.Count > 0 && joined[^1].Oldest == oldest)
                joined[^1] = (oldest, joined[^1].Usage + usage);
            else if (usage != default)
                joined.Add((oldest, usage));
        }
        return joined.Count == 0 ? None : new([.. joined]);
    }

    public static DeadSpace Read(ref FieldReader reader)
    {
        List<(Txg, Usage)> entries = [];
        for (uint left = reader.U32(); left > 0; left--)
            entries.Add((new(reader.U48()), Usage.Read(ref reader)));
        return Of(entries);
    }

    /// <summary>The part that a snapshot of this txg is too old to have.</summary>
    public Usage After(Txg txg)
    {
        Usage sum = default;
        for (int i = _entries.Length - 1; i >= 0 && _entries[i].Oldest > txg; i--)
            sum += _entries[i].Usage;
        return sum;
    }

    public void Write(ref FieldWriter writer)
    {
        writer.U32((uint)_entries.Length);
        foreach ((Txg oldest, Usage usage) in _entries)
        {
            writer.U48(oldest.Number);
            usage.Write(ref writer);
        }
    }
}
