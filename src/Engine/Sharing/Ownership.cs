using Uzvol.Engine.Units;

namespace Uzvol.Engine.Sharing;

/// <summary>
/// Tells a map's own pages from those of its base, the map that it grew from. Each page in the pool has one owner.
/// A base that is being freed has already handed over what the two share, up to some place in the volume.
/// </summary>
/// <param name="Base">When the base was taken, or 0 if there is none.</param>
/// <param name="BeforeBase">Likewise for the base's base.</param>
/// <param name="BaseFreedTo">How far the base has been freed.</param>
internal readonly record struct Ownership(Txg Base, Txg BeforeBase, VolumePage BaseFreedTo)
{
    /// <param name="birth">Of a page of data or a node.</param>
    /// <param name="end">One past the last page that it covers.</param>
    public bool Owns(Txg birth, VolumePage end) => birth > (end <= BaseFreedTo ? BeforeBase : Base);
}
