// A patch reads a page, changes part of it and writes it back. Patches of one page take turns. Whole-page changes
// never wait: one that commits meanwhile overlaps the patch in time and covers it, so the patch counts as the earlier
// of the two, and its write is dropped.
using Uzvol.Engine.Datasets;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Transactions;

/// <summary>A reusable claim on a page that is being patched.</summary>
internal sealed class Patch
{
    public VolumeState? Volume { get; set; }

    public VolumePage Page { get; set; }

    public bool IsSuperseded { get; set; }
}

/// <summary>The patches in progress in a pool. It is guarded by the ledger's lock.</summary>
internal sealed class PatchLocks(int patchesMax)
{
    private readonly List<Patch> _held = new(patchesMax);

    public bool TryLock(Patch patch, VolumeState volume, VolumePage page)
    {
        foreach (Patch other in _held)
        {
            if (other.Volume == volume && other.Page == page)
                return false;
        }
        (patch.Volume, patch.Page, patch.IsSuperseded) = (volume, page, false);
        _held.Add(patch);
        return true;
    }

    public void Unlock(Patch patch) => _held.Remove(patch);

    /// <summary>Notes a change to these pages.</summary>
    public void Supersede(VolumeState volume, VolumePage first, long pages)
    {
        foreach (Patch patch in _held)
            patch.IsSuperseded |= patch.Volume == volume && patch.Page >= first && patch.Page < first + pages;
    }
}
