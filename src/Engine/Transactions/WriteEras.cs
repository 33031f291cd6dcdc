namespace Uzvol.Engine.Transactions;

/// <summary>
/// Tells when all the writes of data that had begun by some moment have been committed or given up. It is guarded by
/// the ledger's lock.
/// </summary>
internal sealed class WriteEras
{
    // By the parity of their era. A new era starts only when the one before the last has none.
    private readonly int[] _writes = new int[2];

    public long Current { get; private set; }

    public long Begin()
    {
        _writes[Current & 1]++;
        return Current;
    }

    public void End(long era) => _writes[era & 1]--;

    /// <summary>To be asked until it is true, of an era that was current at the moment in question.</summary>
    public bool HasPassed(long era)
    {
        if (Current == era && _writes[(era + 1) & 1] == 0)
            Current++;
        return Current > era + 1 || (Current > era && _writes[era & 1] == 0);
    }
}
