using Uzvol.Engine.Maps;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Space;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Datasets;

internal enum SyncMode
{
    Standard,
    Always,
    Disabled,
}

/// <summary>What of a volume the read cache takes: the <c>primarycache</c> property.</summary>
internal enum Caching
{
    All,
    Metadata,
    None,
}

/// <summary>The properties that requests depend on.</summary>
internal sealed record VolumeSettings(SyncMode Sync, Caching Caching, bool IsReadOnly)
{
    public Compression Compression { get; private init; }

    public static VolumeSettings Of(Catalog catalog, Dataset dataset) => new(
        catalog.Inherited(dataset, "sync") switch
        {
            _ when dataset.Receipt is not null => SyncMode.Disabled,
            "always" => SyncMode.Always,
            "disabled" => SyncMode.Disabled,
            _ => SyncMode.Standard,
        },
        catalog.Inherited(dataset, "primarycache") switch
        {
            "metadata" => Caching.Metadata,
            "none" => Caching.None,
            _ => Caching.All,
        },
        IsReadOnly: !dataset.IsHead || (dataset.Receipt is null && catalog.Inherited(dataset, "readonly") == "on"))
    {
        Compression = Compression.Parse(catalog.Inherited(dataset, "compression")),
    };
}

/// <summary>What requests need to know of a volume, or a snapshot of one. Any thread may read it.</summary>
internal sealed class VolumeState(DatasetId id, VolumeImage image)
{
    private volatile VolumeShape _shape = image.Shape;
    private volatile MapRoot _root = image.Root;
    private volatile VolumeSettings _settings = new(SyncMode.Standard, Caching.All, IsReadOnly: true);
    private volatile bool _isGone;
    private volatile bool _isDamaged;

    public DatasetId Id => id;

    /// <inheritdoc cref="VolumeImage.Key"/>
    public DatasetId Key { get; } = image.Key ?? id;

    /// <summary>It shrinks under the ledger's lock before that is durable, and grows only after.</summary>
    public VolumeShape Shape { get => _shape; set => _shape = value; }

    public MapRoot Root { get => _root; set => _root = value; }

    public VolumeSettings Settings { get => _settings; set => _settings = value; }

    /// <summary>Guarded by the ledger's lock.</summary>
    public VolumeAccount Account { get; } = new(new(image.MakeMapShape()));

    public Disappointments Disappointments { get; } = new();

    /// <summary>By the parity of a pending transaction: a bit for each level at which it has entries here.</summary>
    public ulong[] PendingLevels { get; } = new ulong[2];

    /// <summary>Likewise, under the ledger's lock: how many leaves its holes may make the merge visit.</summary>
    public long[] PendingLeaves { get; } = new long[2];

    public bool HasPendingChanges => (Volatile.Read(ref PendingLevels[0]) | Volatile.Read(ref PendingLevels[1])) != 0;

    /// <summary>Set under the ledger's lock when it is destroyed or rolled back.</summary>
    public bool IsGone { get => _isGone; set => _isGone = value; }

    /// <summary>Whether any of it has been found lost since the pool was opened, or its errors cleared.</summary>
    public bool IsDamaged { get => _isDamaged; set => _isDamaged = value; }

    /// <summary>Once nothing uses the transaction's generation.</summary>
    public void ForgetPending(Txg txg) => (PendingLevels[txg.Parity], PendingLeaves[txg.Parity]) = (0, 0);
}
