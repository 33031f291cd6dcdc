using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Server.Control;
using Uzvol.Server.Devices;
using Uzvol.Server.Pools;

namespace Uzvol.Server.Datasets;

/// <summary>A dataset that a command named, among the others of its pool at the same moment.</summary>
internal sealed record FoundDataset(OpenPool Pool, DatasetTree Tree, DatasetInfo Info);

/// <summary>Turns names into datasets, and gives commands their turns to change them.</summary>
internal sealed class DatasetFinder(PoolTable pools, DatasetEditor editor)
{
    public const string Missing = "dataset does not exist";

    public IReadOnlyList<OpenPool> OpenPools => pools.Open;

    /// <summary>Until it ends, the pool's datasets change only in their figures of space.</summary>
    public Task<IDisposable> TakeTurnAsync(string dataset) => pools.TakeTurnAsync(Names.PoolOf(dataset));

    /// <summary>The pool that a new dataset would be in.</summary>
    public OpenPool PoolFor(string dataset) =>
        FindPool(dataset) ?? throw new RefusalException($"no such pool '{Names.PoolOf(dataset)}'");

    /// <summary>Null if the server has no such pool. One that it could not open is refused.</summary>
    public OpenPool? FindPool(string dataset) => pools.Find(Names.PoolOf(dataset))?.Require();

    /// <summary>The pool that a dataset of one of these types is in, if it exists.</summary>
    public OpenPool PoolOf(string name, DatasetTypes types)
    {
        var problem = Names.Problem(name, types);
        var entry = pools.Find(Names.PoolOf(name));
        return problem is null && entry?.Open is { } pool
            ? pool
            : throw CannotOpen(name, problem ?? entry?.Refusal ?? Missing);
    }

    /// <exception cref="CommandException">There is no such dataset.</exception>
    public FoundDataset Open(string name, DatasetTypes types = DatasetTypes.Heads | DatasetTypes.Snapshot)
    {
        var pool = PoolOf(name, types);
        var tree = pool.Datasets();
        return new(pool, tree, tree.Find(name) ?? throw CannotOpen(name, Missing));
    }

    /// <summary>The caller has the turn.</summary>
    public async Task<Reply> ApplyAsync(OpenPool pool, Action<CatalogDraft> edit) =>
        Reply.DoneWith(await editor.ApplyAsync(pool, edit));

    public static CommandException CannotOpen(string name, string reason) => new($"cannot open '{name}': {reason}");
}
