using Uzvol.Engine.Disks;
using Uzvol.Engine.Maps;
using Uzvol.Engine.Units;

namespace Uzvol.Engine.Checking;

/// <summary>Reads pages of data in batches, and reports those that are bad.</summary>
internal sealed class DataChecker(DiskSession disk, Scratch scratch, Findings findings)
{
    private readonly List<(string Volume, VolumePage Page, PagePointer Pointer)> _waiting = [];

    public ValueTask AddAsync(string volume, VolumePage page, PagePointer pointer)
    {
        _waiting.Add((volume, page, pointer));
        return _waiting.Count == TransferBatch.PagesMax ? DrainAsync() : default;
    }

    public async ValueTask DrainAsync()
    {
        _waiting.Sort(static (left, right) => left.Pointer.Address.Value.CompareTo(right.Pointer.Address.Value));
        for (int i = 0; i < _waiting.Count; i++)
            disk.Batch.Add(_waiting[i].Pointer.Address, scratch[i]);
        await disk.Batch.ReadAsync();
        for (int i = 0; i < _waiting.Count; i++)
        {
            (string volume, VolumePage page, PagePointer pointer) = _waiting[i];
            if (!disk.Batch.Failed(i) && pointer.Matches(scratch[i].Span))
            {
                findings.VerifiedPages++;
                continue;
            }
            string fault = disk.Batch.Failed(i) ? "cannot be read" : "fails its checksum";
            findings.Add($"{volume}: data at offset {page.Index * Page.Bytes} {fault} (page {pointer.Address})");
        }
        _waiting.Clear();
    }
}
