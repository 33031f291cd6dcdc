using Uzvol.Server;

namespace Uzvol.Cli.Manual;

/// <summary>Lines of a manual page, in the man macros. Each piece of text comes out as it went in.</summary>
internal static class Roff
{
    public static string Escape(string text) => (text.StartsWith('.') ? @"\&" : "") + string.Concat(text.Select(c =>
        c switch
        {
            '\\' => @"\e",
            '-' => @"\-",
            '\'' => @"\(aq",
            '"' => @"\(dq",
            '`' => @"\(ga",
            '^' => @"\(ha",
            '~' => @"\(ti",
            > '~' => $@"\[u{(int)c:X4}]",
            _ => $"{c}",
        }));

    public static string Bold(string text) => $@"\fB{Escape(text)}\fR";

    public static string Italic(string text) => $@"\fI{Escape(text)}\fR";

    // Names and paths must not be hyphenated, and lines full of them do not justify.
    public static string[] Head(string name, int section, string summary) =>
    [
        $".TH {name.ToUpperInvariant()} {section} \"\" \"uzvol {Product.Version}\"",
        ".nr HY 0",
        ".ds AD l",
        ".nh",
        ".ad l",
        ".SH NAME",
        $@"{name} \- {Escape(summary)}",
    ];

    public static IEnumerable<string> Section(string title, params IEnumerable<string> paragraphs) =>
        paragraphs.SelectMany(Paragraph).Skip(1).Prepend($".SH \"{title}\"");

    public static string[] Paragraph(string text) => [".PP", Escape(text)];

    /// <param name="tag">Roff, as from <see cref="Bold"/>.</param>
    /// <param name="text">Plain text.</param>
    public static string[] Item(string tag, string text) => [".TP", tag, Escape(text)];
}
