using Uzvol.Engine;
using Uzvol.Engine.Editing;

namespace Uzvol.Server.Datasets;

/// <summary>Where a filesystem or volume is to go: below one that exists, and any that must be made between.</summary>
internal sealed class Placement
{
    private readonly string[] _missing;

    /// <param name="tree">The datasets of its pool.</param>
    /// <param name="name">A legal name.</param>
    /// <param name="makesParents">Whether missing filesystems may be made.</param>
    /// <exception cref="RefusalException">It cannot go there.</exception>
    public Placement(DatasetTree tree, string name, bool makesParents)
    {
        var above = Names.ParentOf(name) ?? throw new RefusalException("missing dataset name; write POOL/NAME");
        while (tree.Find(above) is null)
            above = makesParents ? Names.ParentOf(above)! : throw new RefusalException("parent does not exist");

        Ancestor = tree.Find(above)!;
        if (Ancestor.Kind != DatasetKind.Filesystem)
            throw new RefusalException("parent is not a filesystem");

        if (tree.Find(name) is not null)
            throw new RefusalException("dataset already exists");

        var parts = name[(above.Length + 1)..].Split('/');
        (_missing, Name) = (parts[..^1], parts[^1]);
    }

    /// <summary>The nearest that exists already.</summary>
    public DatasetInfo Ancestor { get; }

    /// <summary>The last part alone.</summary>
    public string Name { get; }

    /// <summary>Makes the missing filesystems, and returns the lowest.</summary>
    public DatasetId MakeParent(CatalogDraft draft) => _missing.Aggregate(Ancestor.Id, draft.CreateFilesystem);
}
