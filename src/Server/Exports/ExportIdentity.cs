using Uzvol.Engine;

namespace Uzvol.Server.Exports;

/// <summary>
/// Stays the same, through renames and restarts, for as long as what a user has cached of an export stays true.
/// </summary>
/// <param name="Lineage">
/// For a volume, <see cref="Pool.Continuity"/>. A snapshot has no writes to lose, so for it the pool's guid.
/// </param>
/// <param name="Guid">The dataset's.</param>
/// <param name="Version">
/// For a volume, 0 until it is rolled back and then its incarnation. For a snapshot its id, as a copy keeps its guid.
/// </param>
internal readonly record struct ExportIdentity(ulong Lineage, ulong Guid, int Version)
{
    public static ExportIdentity Of(Pool pool, DatasetInfo dataset) => dataset.Incarnation is { } incarnation
        ? new(pool.Continuity, dataset.Guid, incarnation == dataset.Id ? 0 : incarnation.Value)
        : new(pool.Guid, dataset.Guid, dataset.Id.Value);
}
