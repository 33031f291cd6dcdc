using Uzvol.Engine;
using Uzvol.Params.Text;
using Uzvol.Server.Control;

namespace Uzvol.Server.Datasets;

/// <summary><c>set</c> and <c>inherit</c>.</summary>
internal sealed class PropertyCommands(DatasetFinder finder)
{
    public async Task<Reply> SetAsync(SetProperties request)
    {
        using var turn = await finder.TakeTurnAsync(request.Name);
        var (pool, tree, dataset) = finder.Open(request.Name);
        var changes = new PropertyChanges(request.Properties, dataset.Kind, isCreation: false);
        RequireResizable(new DatasetView(tree, dataset), changes);
        try
        {
            return await finder.ApplyAsync(pool, draft =>
            {
                changes.ApplyTo(draft, dataset.Id);
                if (changes.SizeBytes is { } sizeBytes)
                    draft.Resize(dataset.Id, sizeBytes);
            });
        }
        catch (PoolException error) when (error.Error == PoolError.NoSpace
            && (changes.Reservation is not null || changes.SizeBytes is not null))
        {
            throw new RefusalException("size is greater than available space");
        }
    }

    public async Task<Reply> InheritAsync(InheritProperty request)
    {
        var property = DatasetProperties.Named(request.Property);
        var problem = property.Access switch
        {
            PropertyAccess.ReadOnly or PropertyAccess.AtCreation => "is read-only",
            PropertyAccess.Own when request.Reverts && ReceivedLimits.Includes(property.Name) => null,
            PropertyAccess.Own => "cannot be inherited; give it a value with 'set'",
            _ => null,
        };
        if (problem is not null)
            throw new RefusalException($"'{property.Name}' property {problem}");

        using var turn = await finder.TakeTurnAsync(request.Name);
        var (pool, tree, dataset) = finder.Open(request.Name);
        if (!request.Recursive && dataset.Kind == DatasetKind.Snapshot && !DatasetProperties.IsUserName(property.Name))
            throw new RefusalException(PropertyChanges.NotForSnapshots);

        if (!request.Recursive && !property.Types.Includes(dataset.Kind))
            throw new RefusalException($"'{property.Name}' does not apply to datasets of this type");

        // The dataset itself is always among them, as to inherit again asks for a change that a device has put off.
        var holders = tree.Subtree(dataset, depth: request.Recursive ? int.MaxValue : 0)
            .FindAll(holder => holder.Id == dataset.Id || holder.Properties.ContainsKey(property.Name)
                || holder.Received.ContainsKey(property.Name) || property.Access == PropertyAccess.Own);
        return await finder.ApplyAsync(pool, draft => holders.ForEach(holder =>
        {
            if (!request.Reverts)
                draft.SetProperty(holder.Id, property.Name, null);
            else if (property.Access != PropertyAccess.Own)
                draft.RevertProperty(holder.Id, property.Name);
            else if (property.Types.Includes(holder.Kind) && ReceivedLimits.NameFor(holder) == property.Name)
                ReceivedLimits.Revert(draft, holder);
        }));
    }

    private static void RequireResizable(DatasetView volume, PropertyChanges changes)
    {
        if (changes.SizeBytes is not { } sizeBytes)
            return;

        var blockBytes = volume.Info.Shape!.BlockBytes;
        if (sizeBytes % blockBytes != 0)
        {
            throw new RefusalException(
                $"'volsize' must be a multiple of volume block size ({ByteSize.Format(blockBytes)})");
        }

        if ((changes.ValueOf(DatasetProperties.ReadOnly) ?? DatasetProperties.ReadOnly.Read(volume)!.Raw) == "on")
            throw new RefusalException("dataset is read-only; set readonly=off first");
    }
}
