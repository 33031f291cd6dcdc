using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Server.Devices;
using Uzvol.Server.Pools;

namespace Uzvol.Server.Datasets;

/// <summary>Answers <c>list</c> and <c>get</c>, with each pool as it was at one moment. It takes no turn.</summary>
internal sealed class DatasetLister(DatasetFinder finder, DeviceManager devices, Settler settler)
{
    public async Task<Reply> ListAsync(ListDatasets request)
    {
        var wantsAll = request.Properties.Contains(DatasetProperties.Everything);
        DatasetProperty[] properties =
        [
            .. wantsAll ? DatasetProperties.All : [],
            .. request.Properties.Except([DatasetProperties.Everything]).Select(DatasetProperties.Named),
        ];
        var unsettled = properties.Aggregate(DatasetTypes.None, (types, property) => types | property.UnsettledFor);
        List<string> errors = [];
        List<DatasetReport> reports = [];
        foreach (var names in ByPool(request.Names, errors))
        {
            var pool = names.Key;
            var listing = Select(pool.Datasets(), names, request);
            if (listing.Datasets.Exists(dataset => dataset.Shape is not null && unsettled.Includes(dataset.Kind)))
            {
                await settler.SettleAsync(pool);
                listing = Select(pool.Datasets(), names, request);
            }

            errors.AddRange(listing.Errors);
            foreach (var dataset in listing.Datasets)
            {
                var device = pool.FindVolume(dataset.Id) is { } volume ? devices.PathOf(volume) : null;
                var view = new DatasetView(listing.Tree, dataset, device);
                reports.Add(view.Report(wantsAll ? properties.Concat(view.UserProperties) : properties));
            }
        }

        // The sort is stable, and a dataset's snapshots and bookmarks are in order already.
        var sorted = reports.OrderBy(report => Names.HeadOf(report.Name), StringComparer.Ordinal);
        return Reply.Failed([.. errors]) with { Datasets = [.. sorted] };
    }

    private static Listing Select(DatasetTree tree, IEnumerable<string> names, ListDatasets request)
    {
        var types = request.Types ?? DatasetTypes.Heads;
        List<DatasetInfo> found = [];
        List<string> errors = [];
        foreach (var name in names)
        {
            var top = tree.Find(name);
            if (top is null)
                errors.Add(DatasetFinder.CannotOpen(name, DatasetFinder.Missing).Message);
            else if (request.Types is null && !DatasetTypes.Heads.Includes(top.Kind))
                found.Add(top);
            else if (types.Includes(top.Kind) || request.Names.Length == 0 || MayHold(top, types, request.Depth))
                found.AddRange(tree.Subtree(top, types, request.Depth));
            else
                errors.Add($"cannot open '{name}': operation not applicable to datasets of this type");
        }

        var ordered = found.DistinctBy(dataset => dataset.Id)
            .OrderBy(dataset => dataset.Kind == DatasetKind.Bookmark ? dataset.Name : "", StringComparer.Ordinal)
            .ThenBy(dataset => dataset.Kind == DatasetKind.Snapshot ? dataset.CreateTxg : long.MinValue);
        return new(tree, [.. ordered], errors);
    }

    private static bool MayHold(DatasetInfo top, DatasetTypes types, int depth) =>
        DatasetTypes.Heads.Includes(top.Kind) && (depth > 0 || (types & DatasetTypes.Heads) == DatasetTypes.None);

    private ILookup<OpenPool, string> ByPool(string[] names, List<string> errors)
    {
        if (names.Length == 0)
            return finder.OpenPools.ToLookup(pool => pool, pool => pool.Name);

        List<(OpenPool Pool, string Name)> places = [];
        foreach (var name in names.Distinct())
        {
            try
            {
                places.Add((finder.PoolOf(name, DatasetTypes.All), name));
            }
            catch (CommandException error)
            {
                errors.Add(error.Message);
            }
        }

        return places.ToLookup(place => place.Pool, place => place.Name);
    }

    private sealed record Listing(DatasetTree Tree, List<DatasetInfo> Datasets, List<string> Errors);
}
