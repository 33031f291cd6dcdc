using Uzvol.Engine.Streams;
using Uzvol.Params.Text;
using Uzvol.Server.Control;
using Uzvol.Server.Datasets;

namespace Uzvol.Server.Streams;

/// <summary>What <c>send -v</c> and <c>-P</c> say before the stream, in the layout that tools read.</summary>
internal static class SendListing
{
    /// <summary>Tabs part the fields of a line.</summary>
    /// <param name="plan">What is to be sent.</param>
    /// <param name="sizes">The estimate for each of its steps, in bytes.</param>
    public static IEnumerable<string> Lines(SendPlan plan, long[] sizes)
    {
        if (plan.Order.Verbosity == SendVerbosity.Quiet)
            return [];

        var isParsable = plan.Order.Verbosity == SendVerbosity.Parsable;
        return
        [
            .. plan.Resumes is { } point ? TokenLines(point) : [],
            .. plan.Steps.Zip(sizes, Line),
            isParsable ? $"size\t{sizes.Sum()}" : $"total estimated size is {ByteSize.Format(sizes.Sum())}",
        ];

        string Line(SendStep step, long bytes)
        {
            var (name, since) = (step.Snapshot.Name, step.Since?.Name);

            // In a series, OpenZFS leaves the dataset out of a source's name, and with -P the @ too.
            if ((plan.Order.Replicates || plan.Order.HasIntermediates) && step.Since?.Parent == step.Snapshot.Parent)
                since = (isParsable ? "" : "@") + Names.LastPartOf(since!);

            return (isParsable, since) switch
            {
                (true, null) => $"full\t{name}\t{bytes}",
                (true, _) => $"incremental\t{since}\t{name}\t{bytes}",
                (false, null) => $"full send of {name} estimated size is {ByteSize.Format(bytes)}",
                (false, _) => $"send from {since} to {name} estimated size is {ByteSize.Format(bytes)}",
            };
        }
    }

    private static IEnumerable<string> TokenLines(ResumePoint point)
    {
        yield return "resume token contents:";
        yield return "nvlist version: 0";
        if (point.FromGuid != 0)
            yield return $"\tfromguid = 0x{point.FromGuid:x}";

        yield return $"\toffset = 0x{point.OffsetBytes:x}";
        yield return $"\ttoguid = 0x{point.Guid:x}";
        yield return $"\ttoname = {PlainText.Escape(point.Name)}";
        if (point.Options.HasFlag(SendOptions.Compressed))
            yield return "\tcompressok = 1";
    }
}
