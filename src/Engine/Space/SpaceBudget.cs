// Two kinds of sum guard the pool. The logical ones keep the volumes' charges within the usable space and within each
// quota, and are what refuses a write: one within a reservation never adds to them. The physical one keeps enough pages
// free for the checkpoints that admitted changes need, and only ever delays: once those have run, all the space held
// back from the first is free.
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Metadata;
using Uzvol.Engine.Packing;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;

namespace Uzvol.Engine.Space;

/// <summary>From best to worst.</summary>
internal enum Fit
{
    /// <summary>It adds nothing to the volume's charge.</summary>
    Covered,

    Yes,

    /// <summary>Only a checkpoint can tell, by finding what the pending writes replace.</summary>
    Perhaps,

    /// <summary>The pool lacks the room.</summary>
    No,

    /// <summary>A quota lacks the room, and gets none back from what is being freed.</summary>
    OverQuota,
}

/// <summary>Why a plan does not fit.</summary>
internal enum Shortage
{
    None,

    /// <summary>It may fit, once checkpoints have found what pending writes replace.</summary>
    UntilSettled,

    /// <summary>It may fit, once what has been destroyed is free.</summary>
    UntilFreed,

    Pool,
    Quota,

    /// <summary>A quota that is new, or has been lowered.</summary>
    NewQuota,
}

/// <summary>Decides what a pool has room for. Not thread-safe.</summary>
internal sealed class SpaceBudget
{
    private const long SlopPagesMin = 32 * 1024 * 1024 / Page.Bytes;

    // For the two paths of one write and the two of a resize, all at the greatest height, and for unpacking two blocks.
    private const long SlopPagesSpoken = 80 + 2 * (PackedBlock.PagesMax - 2);

    private AllocatedSize _spaceMapMax;
    private AllocatedSize _usable;

    // A discard of shared pages frees nothing and takes new nodes. On a full pool those come from the slop, up to this.
    private AllocatedSize _overdraft;

    // The slop absorbs the first leaks, so that a bad leaf does not stop a thick volume. Then the volume pays.
    private AllocatedSize _leakAllowance;
    private AllocatedSize _leaksAbsorbed;

    private SpacePlan _plan;
    private AllocatedSize _inMaps;
    private AllocatedSize _owned;
    private AllocatedSize _debt;
    private AllocatedSize _replayDebt;
    private long _lastTicket;

    /// <param name="layout">Of the pool.</param>
    /// <param name="plan">Taken up whether or not it fits.</param>
    /// <param name="inMaps">What the space map has.</param>
    public SpaceBudget(Layout layout, SpacePlan plan, AllocatedSize inMaps)
    {
        (_inMaps, _plan) = (inMaps, plan);
        Resize(layout);
        Adopt(plan);
    }

    /// <summary>The catalog lives in the slop: in two copies, with room to rewrite both twice.</summary>
    public int CatalogPagesMax { get; private set; }

    /// <summary>The most that one checkpoint can write for the catalog.</summary>
    public AllocatedSize CatalogSizeMax { get; set; }

    /// <summary>Whether writes that would add to a charge stand aside, so that a command can have exact sums.</summary>
    public bool IsCommandWaiting { get; set; }

    /// <summary>What an edit has let go of, but would have again after a crash. It counts at a recount.</summary>
    public AllocatedSize Withheld { get; private set; }

    public AllocatedSize Available =>
        AllocatedSize.Max(_plan.Pool.Size - _plan.Pool.CertainlyCharged, AllocatedSize.Zero);

    /// <summary>What the space map has, and no dataset: it is being freed, or has leaked.</summary>
    public AllocatedSize Unowned => UnownedBeside(_owned);

    /// <summary>Free pages that must stay free: for the debts of changes, two checkpoints and a resize.</summary>
    public AllocatedSize HeldBack => _debt + _replayDebt
        + new AllocatedSize(2 * (_spaceMapMax + CatalogSizeMax + MapShape.PathSize(MapShape.HeightMax)).Pages);

    /// <summary>Takes note of the pool's vdevs.</summary>
    public void Resize(Layout layout)
    {
        long pages = layout.DataSize.Pages;
        long slopPages = Math.Max(pages / 32, Math.Min(SlopPagesMin, pages / 4));
        _spaceMapMax = MetaFile.SizeMax(PageBitmap.ChunksFor(layout.End));
        _usable = new(pages - slopPages - 3 * _spaceMapMax.Pages);
        (_leakAllowance, _overdraft) = (new(slopPages / 8), new(slopPages / 8));
        CatalogPagesMax = (int)Math.Min((slopPages - slopPages / 4 - SlopPagesSpoken) / 7, 1 << 20);
        Recount(_inMaps);
    }

    /// <param name="account">The volume's.</param>
    /// <param name="growth">The change's.</param>
    /// <param name="onlyClears">Whether the change puts nothing but zeros in the volume.</param>
    /// <param name="wait">The change's place in line, kept from one try to the next.</param>
    public Fit Test(VolumeAccount account, Growth growth, bool onlyClears, ref SpaceWait wait)
    {
        SpaceTerms terms = account.Terms;
        AllocatedSize extra = terms.Charge(account.Unsettled + growth) - terms.Charge(account.Unsettled);
        // A page that is stored in place of a compressed one frees nothing.
        bool replacesInPlace = !terms.SharesPages
            && (growth.Data == AllocatedSize.Zero || terms.PackedPages + account.Unsettled.PackedPages == 0);
        if (extra == AllocatedSize.Zero || (onlyClears && replacesInPlace))
            return Leave(terms, wait, Fit.Covered);

        bool mustWait = IsCommandWaiting;
        for (SpaceLimit? limit = terms.Limit; limit is not null; limit = limit.Outer)
        {
            AllocatedSize size = limit.Size + (onlyClears ? _overdraft : AllocatedSize.Zero);
            if (limit.Charged + extra > size)
            {
                AllocatedSize certainExtra = terms.Charge(growth) - terms.Charge();
                bool mayFit = certainExtra == AllocatedSize.Zero || limit.CertainlyCharged + certainExtra <= size;
                if (!mayFit || limit.Charged == limit.CertainlyCharged)
                    return Leave(terms, wait, limit.Outer is null ? Fit.No : Fit.OverQuota);
            }
            else if (limit.Queue.MayTakeRoom(wait))
            {
                continue;
            }
            if (wait.Ticket == 0)
                wait.Ticket = ++_lastTicket;
            limit.Queue.Join(wait);
            mustWait = true;
        }
        return mustWait ? Fit.Perhaps : Leave(terms, wait, Fit.Yes);
    }

    /// <summary>Takes up a plan, unless it would add to a sum that is then over its limit.</summary>
    /// <param name="plan">For an edited catalog.</param>
    /// <param name="resizes">Whether a map's edge is about to be rewritten.</param>
    /// <param name="isFreeing">Whether the space that no dataset owns is on its way back.</param>
    public Shortage TryAdopt(SpacePlan plan, bool resizes, bool isFreeing)
    {
        AllocatedSize owned = AllocatedSize.Zero;
        foreach ((VolumeAccount account, SpaceTerms planned) in plan.Terms)
        {
            SpaceTerms terms = planned with { Leaked = account.Terms.Leaked };
            owned += terms.Owned;
            for (SpaceLimit? limit = terms.Limit; limit is not null; limit = limit.Outer)
            {
                limit.Charged += terms.Charge(account.Unsettled);
                limit.CertainlyCharged += terms.Charge();
            }
        }

        AllocatedSize size = _usable - UnownedBeside(owned);
        if (FindShortage(plan, size, resizes, limit => limit.Charged) != Shortage.None)
        {
            Shortage certain = FindShortage(plan, size, resizes, limit => limit.CertainlyCharged);
            return certain == Shortage.None ? Shortage.UntilSettled
                : certain == Shortage.Pool && isFreeing && plan.Pool.CertainlyCharged <= size + Unowned
                    ? Shortage.UntilFreed
                    : certain;
        }

        AllocatedSize roomBefore = _plan.Pool.Size - _plan.Pool.Charged;
        Withheld = AllocatedSize.Max(size - plan.Pool.Charged - roomBefore, AllocatedSize.Zero);
        foreach ((VolumeAccount account, _) in _plan.Terms)
            account.Terms = account.Terms with { Limit = null };
        Adopt(plan);
        return Shortage.None;
    }

    public void BeginWrite(VolumeAccount account, Growth growth) => Move(account, inFlight: growth, default, default);

    public void AbandonWrite(VolumeAccount account, Growth growth) =>
        Move(account, inFlight: -growth, default, default);

    public void CommitWrite(VolumeAccount account, Growth growth, Txg txg) =>
        Move(account, inFlight: -growth, pending: growth, txg);

    public void CommitHole(VolumeAccount account, Txg txg) => Move(account, inFlight: default, Growth.OfHole, txg);

    /// <summary>Replaces the guesses of a transaction with what its merge found. A recount must follow.</summary>
    public void Settle(VolumeAccount account, Txg txg, VolumeImage image, AllocatedSize written, AllocatedSize leaked)
    {
        Count(account, -1);

        // Until the root is durable a replay may yet drop some of these writes, and so have more to unpack.
        _replayDebt += account.Terms.Unpacked(account.Pending[txg.Parity]);
        account.Pending[txg.Parity] = default;
        var absorbed = AllocatedSize.Min(leaked, _leakAllowance - _leaksAbsorbed);
        _leaksAbsorbed += absorbed;
        account.Terms = account.Terms with
        {
            Map = image.MakeMapShape(),
            PackedPages = image.PackedPages,
            Written = written,
            Leaked = account.Terms.Leaked + leaked - absorbed,
        };
        Count(account, +1);
    }

    /// <summary>Lets go of what was held in case the checkpoint did not become durable.</summary>
    public void OnDurable() => (Withheld, _replayDebt) = (AllocatedSize.Zero, AllocatedSize.Zero);

    /// <summary>Takes note of what the space map now has.</summary>
    public void Recount(AllocatedSize inMaps)
    {
        _inMaps = inMaps;
        _plan.Pool.Size = _usable - Unowned - Withheld;
    }

    private static Fit Leave(SpaceTerms terms, in SpaceWait wait, Fit answer)
    {
        for (SpaceLimit? limit = terms.Limit; wait.Ticket != 0 && limit is not null; limit = limit.Outer)
            limit.Queue.Leave(wait);
        return answer;
    }

    private Shortage FindShortage(SpacePlan plan, AllocatedSize size, bool resizes, Func<SpaceLimit, AllocatedSize> sum)
    {
        if ((sum(plan.Pool) > size && sum(plan.Pool) > sum(_plan.Pool))
            || (resizes && sum(plan.Pool) + MapShape.PathSize(MapShape.HeightMax) > size + _overdraft))
        {
            return Shortage.Pool;
        }
        foreach ((DatasetId id, SpaceLimit quota) in plan.Quotas.Where(pair => sum(pair.Value) > pair.Value.Size))
        {
            if (!_plan.Quotas.TryGetValue(id, out SpaceLimit? old) || quota.Size < old.Size)
                return Shortage.NewQuota;
            if (sum(quota) > sum(old))
                return Shortage.Quota;
        }
        return Shortage.None;
    }

    private AllocatedSize UnownedBeside(AllocatedSize owned) =>
        AllocatedSize.Max(_inMaps - owned - _leaksAbsorbed, AllocatedSize.Zero);

    private void Adopt(SpacePlan plan)
    {
        (_plan, _owned, _debt) = (plan, AllocatedSize.Zero, AllocatedSize.Zero);
        foreach (SpaceLimit limit in plan.Quotas.Values.Append(plan.Pool))
            limit.Charged = limit.CertainlyCharged = AllocatedSize.Zero;
        foreach ((VolumeAccount account, SpaceTerms terms) in plan.Terms)
        {
            account.Terms = terms with { Leaked = account.Terms.Leaked };
            Count(account, +1);
        }
        Recount(_inMaps);
    }

    /// <summary>Adds an account to the sums, or takes it out.</summary>
    private void Count(VolumeAccount account, int sign)
    {
        SpaceTerms terms = account.Terms;
        if (terms.Limit is null)
            return;
        _owned += new AllocatedSize(sign * terms.Owned.Pages);
        _debt += new AllocatedSize(sign * account.Debt.Pages);
        var charge = new AllocatedSize(sign * terms.Charge(account.Unsettled).Pages);
        var certainCharge = new AllocatedSize(sign * terms.Charge().Pages);
        for (SpaceLimit? limit = terms.Limit; limit is not null; limit = limit.Outer)
            (limit.Charged, limit.CertainlyCharged) = (limit.Charged + charge, limit.CertainlyCharged + certainCharge);
    }

    private void Move(VolumeAccount account, Growth inFlight, Growth pending, Txg txg)
    {
        Count(account, -1);
        account.InFlight += inFlight;
        account.Pending[txg.Parity] += pending;
        Count(account, +1);
    }
}
