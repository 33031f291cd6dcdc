using Uzvol.Server.Control;

namespace Uzvol.Server.Datasets;

/// <summary><c>bookmark</c>.</summary>
internal sealed class BookmarkCommands(DatasetFinder finder)
{
    public async Task<Reply> CreateAsync(CreateBookmark request)
    {
        if (Names.Problem(request.Name, DatasetTypes.Bookmark) is { } problem)
            throw new RefusalException(problem);

        if (Names.HeadOf(request.Source) == request.Source)
            throw new RefusalException($"'{request.Source}' is not a snapshot or bookmark");

        using var turn = await finder.TakeTurnAsync(request.Source);
        var (pool, tree, source) = finder.Open(request.Source, DatasetTypes.All);
        if (Names.PoolOf(request.Name) != pool.Name)
            throw new RefusalException("bookmark is in a different pool");

        if (Names.HeadOf(request.Name) != Names.HeadOf(source.Name))
            throw new RefusalException("bookmark must be part of same dataset as its source");

        return tree.Find(request.Name) is null
            ? await finder.ApplyAsync(pool, draft => draft.Bookmark(source.Id, Names.LastPartOf(request.Name)))
            : throw new RefusalException("bookmark exists");
    }
}
