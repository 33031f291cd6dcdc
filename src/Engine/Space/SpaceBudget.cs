// Two sums guard the pool. The logical one keeps the volumes' charges within the usable space, and is what refuses a
// write: one within a reservation never adds to it. The physical one keeps enough pages free for the checkpoints that
// admitted changes need, and only ever delays: once those have run, all the space held back from the first is free.
using Uzvol.Engine.Disks;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Metadata;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Space;

internal enum Fit
{
    /// <summary>It adds nothing to the volume's charge.</summary>
    Covered,

    Yes,

    /// <summary>Only a checkpoint can tell, by finding what the pending writes replace.</summary>
    Perhaps,

    No,
}

/// <summary>Decides what a pool has room for. Not thread-safe.</summary>
internal sealed class SpaceBudget
{
    private const long SlopPagesMin = 32 * 1024 * 1024 / Page.Bytes;

    // For the catalog's growth in one command, and the paths of one write and one destroyed map at the greatest height.
    private const long SlopPagesSpoken = 80;

    private readonly AllocatedSize _spaceMapMax;
    private AllocatedSize _charged;
    private AllocatedSize _certainlyCharged;
    private AllocatedSize _nodeDebt;
    private AllocatedSize _metadataReserve;

    // The slop absorbs the first leaks, so that a bad leaf does not stop a thick volume. Then the volume pays.
    private AllocatedSize _leakAllowance;

    public SpaceBudget(Geometry geometry)
    {
        long pages = geometry.DataSize.Pages;
        long slopPages = Math.Max(pages / 32, Math.Min(SlopPagesMin, pages / 4));
        _spaceMapMax = MetaFile.SizeMax(PageBitmap.ChunksFor(geometry.DiskPages));
        Usable = new(pages - slopPages - 3 * _spaceMapMax.Pages);
        _leakAllowance = new(slopPages / 8);
        CatalogPagesMax = (int)Math.Min((slopPages - _leakAllowance.Pages - SlopPagesSpoken) / 7, 1 << 20);
    }

    public AllocatedSize Usable { get; }

    /// <summary>The catalog lives in the slop: in two copies, with room to rewrite both twice.</summary>
    public int CatalogPagesMax { get; }

    public AllocatedSize Available => AllocatedSize.Max(Usable - _certainlyCharged, AllocatedSize.Zero);

    /// <summary>Free pages that must stay free for checkpoints.</summary>
    public AllocatedSize HeldBack => _nodeDebt + _metadataReserve;

    /// <summary>
    /// Holds back enough for two checkpoints to rewrite all metadata, and to cut back a destroyed map.
    /// </summary>
    public void ReserveForCatalog(int catalogPages) => _metadataReserve =
        new(2 * (_spaceMapMax + MetaFile.SizeMax(catalogPages)).Pages + MapShape.PathSize(MapShape.HeightMax).Pages);

    /// <summary>Charges for pages that the space map has, but no volume.</summary>
    public void AddLeak(AllocatedSize size)
    {
        _charged += size;
        _certainlyCharged += size;
    }

    public Fit Test(VolumeAccount account, Growth growth)
    {
        AllocatedSize extra = account.Charge(growth.Total) - account.Charge();
        if (extra == AllocatedSize.Zero)
            return Fit.Covered;
        if (_charged + extra <= Usable)
            return Fit.Yes;
        AllocatedSize certainExtra = account.CertainChargeWith(growth.Total) - account.CertainCharge;
        return certainExtra <= Available && _charged != _certainlyCharged ? Fit.Perhaps : Fit.No;
    }

    public bool TryReserve(VolumeAccount account, AllocatedSize reserved)
    {
        if (reserved > account.Charge() && _charged + reserved - account.Charge() > Usable)
            return false;
        Remove(account);
        account.Reserved = reserved;
        Add(account);
        return true;
    }

    public void BeginWrite(VolumeAccount account, Growth growth) => Move(account, inFlight: growth, default, default);

    public void AbandonWrite(VolumeAccount account, Growth growth) =>
        Move(account, inFlight: default(Growth) - growth, default, default);

    public void CommitWrite(VolumeAccount account, Growth growth, Txg txg) =>
        Move(account, inFlight: default(Growth) - growth, pending: growth, txg);

    public void CommitHole(VolumeAccount account, Growth growth, Txg txg) =>
        Move(account, inFlight: default, pending: growth, txg);

    /// <summary>Replaces the guesses of a transaction with what its merge found.</summary>
    public void Settle(VolumeAccount account, Txg txg, AllocatedSize referenced, AllocatedSize leaked)
    {
        Remove(account);
        account.Pending[txg.Parity] = default;
        account.Referenced = referenced;
        var absorbed = AllocatedSize.Min(leaked, _leakAllowance);
        _leakAllowance -= absorbed;
        account.Leaked += leaked - absorbed;
        Add(account);
    }

    public void Add(VolumeAccount account)
    {
        _charged += account.Charge();
        _certainlyCharged += account.CertainCharge;
        _nodeDebt += account.NodeDebt;
    }

    private void Remove(VolumeAccount account)
    {
        _charged -= account.Charge();
        _certainlyCharged -= account.CertainCharge;
        _nodeDebt -= account.NodeDebt;
    }

    private void Move(VolumeAccount account, Growth inFlight, Growth pending, Txg txg)
    {
        Remove(account);
        account.InFlight += inFlight;
        account.Pending[txg.Parity] += pending;
        Add(account);
    }
}
