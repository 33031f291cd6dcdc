using Uzvol.Engine.Maps;
using Uzvol.Engine.Space;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Datasets;

internal enum SyncMode
{
    Standard,
    Always,
    Disabled,
}

/// <summary>What requests need to know of a volume. Any thread may read it.</summary>
internal sealed class VolumeState
{
    private volatile Boxed _root = new(default);
    private volatile SyncMode _sync;
    private volatile bool _isGone;
    private volatile bool _isDamaged;

    public VolumeState(DatasetId id, VolumeShape shape, int mapHeight = 0)
    {
        (Id, Shape, Map) = (id, shape, new MapShape(Page.CountToHold(shape.SizeBytes), mapHeight));
        Account = new VolumeAccount(Map);
    }

    public DatasetId Id { get; }

    public VolumeShape Shape { get; }

    public MapShape Map { get; }

    public VolumeAccount Account { get; }

    /// <summary>By the parity of a pending transaction: a bit for each level at which it has entries here.</summary>
    public ulong[] PendingLevels { get; } = new ulong[2];

    /// <summary>Likewise, under the ledger's lock: how many leaves its holes may make the merge visit.</summary>
    public long[] PendingLeaves { get; } = new long[2];

    public Subtree Root { get => _root.Entry; set => _root = new(value); }

    public SyncMode Sync { get => _sync; set => _sync = value; }

    /// <summary>Set under the ledger's lock when the volume is destroyed. Its map may still be being freed.</summary>
    public bool IsGone { get => _isGone; set => _isGone = value; }

    /// <summary>Whether any of it has been found lost since the pool was opened, or its errors cleared.</summary>
    public bool IsDamaged { get => _isDamaged; set => _isDamaged = value; }

    /// <summary>Once nothing uses the transaction's generation.</summary>
    public void ForgetPending(Txg txg) => (PendingLevels[txg.Parity], PendingLeaves[txg.Parity]) = (0, 0);

    // An entry is too wide to store atomically.
    private sealed record Boxed(Subtree Entry);
}
