using Uzvol.Engine.Disks;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;
using Uzvol.Engine.Vdevs;

namespace Uzvol.Engine.Checking;

/// <summary>Reads pages and extents of data in batches, and reports those that are bad.</summary>
internal sealed class DataChecker(DataReader reader, Findings findings)
{
    private readonly List<(string Volume, VolumePage Page, PagePointer Pointer)> _waiting = [];

    public ValueTask AddAsync(string volume, VolumePage page, PagePointer pointer)
    {
        _waiting.Add((volume, page, pointer));
        reader.Want(pointer);
        return reader.IsFull ? DrainAsync() : default;
    }

    public async ValueTask DrainAsync()
    {
        await reader.ReadAsync();
        foreach ((int index, (string volume, VolumePage page, PagePointer pointer)) in _waiting.Index())
        {
            if (reader[index].State == ReadState.Intact)
            {
                findings.VerifiedPages += pointer.Size.Pages;
                if (reader[index].BadPages > 0)
                    findings.AddCovered($"{volume}: a copy of data at offset {page.Index * Page.Bytes} needs repair");
                continue;
            }
            string fault = reader[index].State == ReadState.Unreadable ? "cannot be read" : "fails its checksum";
            findings.Add($"{volume}: data at offset {page.Index * Page.Bytes} {fault} (page {pointer.Address})");
        }
        _waiting.Clear();
    }
}
