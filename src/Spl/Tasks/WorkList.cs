namespace Uzvol.Spl.Tasks;

/// <summary>A first-in, first-out list through the items' own links. Not thread-safe.</summary>
internal sealed class WorkList
{
    private WorkItem? _first;
    private WorkItem? _last;

    public bool IsEmpty => _first is null;

    public int Count { get; private set; }

    public IEnumerable<WorkItem> Items
    {
        get
        {
            for (WorkItem? item = _first; item is not null; item = item.NextQueued)
                yield return item;
        }
    }

    public WorkItem? First => _first;

    public void Add(WorkItem item)
    {
        item.NextQueued = null;
        if (_last is null)
            _first = item;
        else
            _last.NextQueued = item;
        _last = item;
        Count++;
    }

    public bool Remove(WorkItem item)
    {
        bool wasThere = false;
        for (int left = Count; left > 0; left--)
        {
            WorkItem next = TakeFirst()!;
            wasThere |= next == item;
            if (next != item)
                Add(next);
        }
        return wasThere;
    }

    public WorkItem? TakeFirst()
    {
        WorkItem? item = _first;
        if (item is null)
            return null;
        _first = item.NextQueued;
        item.NextQueued = null;
        Count--;
        if (_first is null)
            _last = null;
        return item;
    }

    /// <summary>Empties the list and returns its first item, with the rest still linked behind it.</summary>
    public WorkItem? TakeAll()
    {
        WorkItem? first = _first;
        _first = _last = null;
        Count = 0;
        return first;
    }
}
