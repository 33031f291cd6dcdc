using Uzvol.Params.Text;

namespace Uzvol.Cli.Output;

/// <summary>Standard output and error. All text passes through here, and none can break out of its line.</summary>
internal sealed class Terminal(TextWriter output, TextWriter errors)
{
    public void Print(params IEnumerable<string> lines)
    {
        foreach (var line in lines)
            PrintFields(line);
    }

    /// <summary>Prints one line, with a tab between its fields.</summary>
    public void PrintFields(params IEnumerable<string> fields) =>
        output.WriteLine(string.Join('\t', fields.Select(PlainText.Escape)));

    public void Complain(params IEnumerable<string> lines)
    {
        foreach (var line in lines)
            errors.WriteLine(PlainText.Escape(line));
    }

    public void Flush() => output.Flush();
}
