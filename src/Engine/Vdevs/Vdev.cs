namespace Uzvol.Engine.Vdevs;

/// <summary>A lone disk, a mirror or a raidz. It never changes: to attach or detach a disk makes another.</summary>
internal sealed class Vdev
{
    public Vdev(ulong guid, Geometry geometry, IEnumerable<Leaf> leaves)
    {
        (Guid, Geometry) = (guid, geometry);
        Columns = [.. leaves.GroupBy(leaf => leaf.Record.Column).OrderBy(c => c.Key).Select(c => c.ToArray())];
        Leaves = [.. Columns.SelectMany(column => column)];
        Depth = Columns.Max(column => column.Length);
    }

    public ulong Guid { get; }

    public Geometry Geometry { get; }

    /// <summary>The disks of each. A raidz column has more than one only while a disk is being replaced.</summary>
    public Leaf[][] Columns { get; }

    public Leaf[] Leaves { get; }

    /// <summary>The most disks in a column.</summary>
    public int Depth { get; }

    public VdevRecord Record => new(Guid, Geometry, [.. Leaves.Select(leaf => leaf.Record)]);

    /// <summary>Whether every column has a disk that is trusted.</summary>
    public bool IsWhole
    {
        get
        {
            for (int column = 0; column < Columns.Length; column++)
            {
                if (ChooseReader(column, turn: 0) is null)
                    return false;
            }
            return true;
        }
    }

    /// <summary>The least busy of a column's trusted disks. Between equals, the turn decides.</summary>
    public Leaf? ChooseReader(int column, long turn)
    {
        Leaf[] leaves = Columns[column];
        if (leaves is [var only])
            return only.Record.IsTrusted ? only : null;
        Leaf? chosen = null;
        for (int i = 0; i < leaves.Length; i++)
        {
            Leaf leaf = leaves[(turn + i) % leaves.Length];
            if (leaf.Record.IsTrusted && (chosen is null || leaf.InFlight < chosen.InFlight))
                chosen = leaf;
        }
        return chosen;
    }
}
